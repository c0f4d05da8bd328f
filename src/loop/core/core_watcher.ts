import type { Pendable } from "./pending_queue.ts";

/** A watcher, as its loop sees it. watchers/base.ts implements it for every kind. */
export interface CoreWatcher extends Pendable {
  /** Calls back. */
  fire(events: number): void;
  /** It has stopped by itself, and its last event is still to come. */
  ended(): void;
  stop(): unknown;
  keepsLoopRunning(): boolean;
  /** For a periodic that computes its own times. */
  reschedule?(): void;
}

/** A watcher that fires at a phase of every iteration. */
export interface PhaseWatcher extends CoreWatcher {
  readonly event: number;
  /** Whether it has done so since it was started. */
  readonly hasFired: boolean;
}
