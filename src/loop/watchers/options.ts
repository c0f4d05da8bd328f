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
