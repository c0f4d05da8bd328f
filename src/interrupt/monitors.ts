/*
 * The link between a checkpoint and those who watch the running code: scopes and stall reports.
 *
 * A monitor needs only the pending word, the clock, and a way to have the word set at a given time. It is
 * asked whenever the word has been found set, after the callbacks. Unlike a callback it is also asked inside
 * critical() and other callbacks, and it learns where the thread is.
 */
import { currentTime, markPending, thisThread } from "./thread_state.ts";

/** Where the thread has found the word set. */
export interface Place {
  /** A turn of the event loop, a `checkpoint()` that someone wrote, or a check that evint inserted. */
  readonly kind: "turn" | "explicit" | "inserted";
  /** The outermost of evint's functions on the stack. A trace that is cut there starts in the busy code. */
  readonly entry: (...args: never[]) => void;
  /** The dependency that an inserted check is in. */
  readonly dependency?: string;
  /** How many C functions are waiting for an inserted check's code to return. Elsewhere they do not count. */
  readonly nativeDepth: number;
}

/** What it throws comes out of the checkpoint. */
export type Monitor = (place: Place, now: number) => void;

/** Each with the time at which it next needs the thread's attention. */
const monitors = new Map<Monitor, number>();
let armedFor = Infinity;

function arm(now: number): void {
  let at = Infinity;
  for (const wanted of monitors.values()) at = Math.min(at, wanted);
  if (at === armedFor) return;
  // If the old time has come but its thread has not set the word yet, replacing it would lose that.
  if (armedFor <= now) markPending();
  thisThread.context!.setDeadline(at);
  armedFor = at;
}

/** Adds the monitor if it is new, and has the word set at `at`. The thread's context must be open. */
export function wakeAt(monitor: Monitor, at: number, now: number): void {
  thisThread.isWatched = true;
  monitors.set(monitor, at);
  arm(now);
}

export function removeMonitor(monitor: Monitor, now: number): void {
  monitors.delete(monitor);
  arm(now);
}

export function askMonitors(place: Place): void {
  if (monitors.size === 0) return;
  const now = currentTime();
  // By a rounding error, the deadline may have fired just before `now` says that it is due. It is then set
  // anew.
  if (now > armedFor - 0.001) armedFor = NaN;
  for (const monitor of monitors.keys()) monitor(place, now);
}

/** For a timer's callback, which can know of a turn before the wakeup does: see `skipsPolls`. */
export function announceTurn(): void {
  askMonitors({ kind: "turn", entry: announceTurn, nativeDepth: 0 });
}
