import type { Refable } from "../../common/refable.ts";
import type { Loop } from "../loop.ts";

/** What a watcher calls, with itself and the mask of the `Events` that occurred. */
export type Callback<W> = {
  /** Written as a method, whose parameters are compared leniently, so that a TimerWatcher is a Watcher. */
  call(watcher: W, events: number): void;
}["call"];

/** The options that every kind of watcher takes. */
export interface WatcherOptions {
  /** Whether to start it at once. Default true. */
  start?: boolean;
  /** From -2 to 2, and clamped to that. Of the watchers that are pending together, higher ones run first. */
  priority?: number;
  /** Whether it keeps its loop running while active. Default true. */
  ref?: boolean;
  /** The first value of `data`. */
  data?: unknown;
  /** Aborting it stops the watcher for good. */
  signal?: AbortSignal;
}

/**
 * Waits for one kind of event on a loop. While active it is not garbage-collected, and setting a property
 * that says what it waits for restarts it.
 *
 * `for await` yields its event masks until it stops; those that arrive while the loop's body is busy are
 * merged. Leaving the `for await` stops a watcher that has no callback. Disposing of it stops it too.
 */
export interface Watcher extends Disposable, AsyncIterable<number>, Refable {
  /** The loop that made it. */
  readonly loop: Loop;
  /** Whether it is started. */
  readonly active: boolean;
  /** Whether it has events that its callback has not yet been given. */
  readonly pending: boolean;
  /** What it calls. */
  callback: Callback<this> | undefined;
  /** From -2 to 2. Setting it keeps a timer's schedule, and loses no event that would not come again. */
  priority: number;
  /** Yours to use. */
  data: unknown;
  /** Starts it, unless it is active. */
  start(): this;
  /** Stops it and drops what is pending, so that no callback follows. */
  stop(): this;
  /** Calls the callback now, by default with `Events.NONE`. */
  invoke(events?: number): void;
  /** Makes it pending as if the events had occurred, whether it is active or not. */
  feed(events: number): void;
  /** Drops what is pending, and returns those events or 0. */
  clearPending(): number;
}
