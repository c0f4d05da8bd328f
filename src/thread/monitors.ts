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
  /**
   * A turn of the event loop, a `checkpoint()` that someone wrote, a check that evint inserted, or a step of an
   * async function. Nothing may be thrown or called at the last, and only scopes hear of it (holder.ts).
   */
  readonly kind: "turn" | "explicit" | "inserted" | "step";
  /** The outermost of evint's functions on the stack. A trace that is cut there starts in the busy code. */
  readonly entry: (...args: never[]) => void;
  /** The dependency that an inserted check is in. */
  readonly dependency?: string;
  /** How many C functions are waiting for an inserted check's code to return. Elsewhere they do not count. */
  readonly nativeDepth: number;
}

/** Those that only observe come first, or one that keeps throwing would hide the thread from them. */
let monitors: readonly Monitor[] = [];
let armedFor = Infinity;

function arm(now: number): void {
  let at = Infinity;
  for (const monitor of monitors) at = Math.min(at, monitor.at);
  if (at === armedFor) return;
  // If the old time has come but its thread has not set the word yet, replacing it would lose that.
  if (armedFor <= now) markPending();
  // A forced stop may strike between the call and the record of it.
  armedFor = NaN;
  thisThread.context!.notifyAt(at);
  armedFor = at;
}

export class Monitor {
  /** When it next needs the thread's attention. */
  at = Infinity;
  isAdded = false;
  readonly ask: (place: Place, now: number) => void;
  readonly #role: "observes" | "throws";

  /** What `ask` throws comes out of the checkpoint. */
  constructor(role: "observes" | "throws", ask: Monitor["ask"]) {
    this.#role = role;
    this.ask = ask;
  }

  /** Adds it if need be, and has the word set at `at`. The thread's context must be open. */
  wakeAt(at: number, now: number): void {
    if (!this.isAdded) monitors = this.#role === "observes" ? [this, ...monitors] : [...monitors, this];
    this.isAdded = thisThread.isWatched = true;
    this.at = at;
    arm(now);
  }

  remove(now: number): void {
    if (!this.isAdded) return;
    monitors = monitors.filter((monitor) => monitor !== this);
    this.isAdded = false;
    arm(now);
  }
}

/** There is one for as long as any scope can be cancelled in busy code, be it open or lingering. */
export function hasMonitors(): boolean {
  return monitors.length > 0;
}

export function askMonitors(place: Place): void {
  if (monitors.length === 0) return;
  const now = currentTime();
  // By a rounding error, the deadline may have fired just before `now` says that it is due. It is then set anew.
  if (now > armedFor - 0.001) armedFor = NaN;
  for (const monitor of monitors) if (monitor.isAdded) monitor.ask(place, now);
}
