import { flag, knownOptions, optionalAbortSignal, wrongType, wrongValue } from "../../common/validate.ts";
import { MAX_PRIORITY, MIN_PRIORITY } from "../core/pending_queue.ts";
import type { Observer } from "./observers.ts";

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

export const WATCHER_OPTIONS: readonly string[] = ["start", "priority", "ref", "data", "signal"];

/** The settings that most watchers never change. Those all share NO_EXTRAS, which keeps a timer small. */
export class Extras {
  /** The priority, counted from 0. */
  level = -MIN_PRIORITY;
  ref = true;
  data: unknown = undefined;
  abortSignal: AbortSignal | undefined = undefined;
  observers: Set<Observer> | undefined = undefined;
}

export const NO_EXTRAS: Readonly<Extras> = new Extras();

export function toLevel(priority: unknown): number {
  if (typeof priority !== "number") throw wrongType("priority", "a number", priority);
  const clamped = Math.min(Math.max(priority, MIN_PRIORITY), MAX_PRIORITY);
  if (!Number.isInteger(clamped)) throw wrongValue("priority", "an integer", priority);
  return clamped - MIN_PRIORITY;
}

export function readExtras(options: WatcherOptions, keys: readonly string[]): Readonly<Extras> {
  const { priority = 0, ref = true, data, signal } = knownOptions(options, keys);
  if (priority === 0 && ref === true && data === undefined && signal === undefined) return NO_EXTRAS;
  const extras = new Extras();
  extras.level = toLevel(priority);
  extras.ref = flag("ref", ref);
  extras.data = data;
  extras.abortSignal = optionalAbortSignal(signal);
  return extras;
}
