/*
 * All that checkpoints, scopes and stall reports need from outside JavaScript: a word, a clock, and a thread
 * that sets the word at a given time. native.ts gets them from the C library, and portable.ts from a Worker.
 */
import type { Wakeup } from "../../runtime/host.ts";

export interface WatchdogSettings {
  readonly threshold: number;
  /** A signal that asks for a report, or 0. Catching it is up to the caller. */
  readonly signal: number;
  /** Whether the other thread prints a line when a report finds no checkpoint. */
  readonly prints: boolean;
}

/** Counts the time since the event loop's last turn, and notifies the thread when a report is due. */
export interface WatchdogTimer {
  /** Returns the WATCHDOG_DUE and _LATE flags, and clears them. Call it at every turn too. */
  take(isTurn: boolean): number;
  /** How long the stall had lasted at the latest `take`. */
  readonly duration: number;
  /** Until the next turn or call, it counts no time if WATCHDOG_PAUSED, and prints nothing if _MUTED. */
  hold(holds: number): void;
  close(): void;
}

/** Each JavaScript thread has one, which ends with it. */
export interface Context {
  /** Element 0 is the pending word, and element 1 is scratch. */
  readonly word: Int32Array;
  /** Element 0 is the thread's `errno`, where that can be reached. */
  readonly errno: Int32Array;
  /** An address that falls as the stack grows. NaN if there is no telling. */
  stackPosition(): number;
  /** In milliseconds. Neither a change of the date nor a test's fake timers move it. */
  now(): number;
  /** Notifies this thread once `now()` has reached `at`. It replaces the earlier time; Infinity cancels. */
  notifyAt(at: number): void;
  /** Unless it is called again within 200 ms of `at`, another thread says once that a limit has no effect. */
  warnAt(at: number): void;
  /** Sets the word, and wakes the event loop. */
  notify(): void;
  /** Clears the word. The result is that of evint_context_collect(): negative if no interrupt was raised. */
  collect(): number;
  /** From now on, being notified also has the event loop call `onWakeup`. Call it once. It is not ref'ed. */
  openWakeup(onWakeup: () => void): Wakeup;
  /** The wakeup must be open. */
  openWatchdog(settings: WatchdogSettings): WatchdogTimer;
}
