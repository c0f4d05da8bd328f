// Turns what the context's watchdog has noticed into reports.
import { runtime, WATCHDOG_DUE, WATCHDOG_LATE, WATCHDOG_MUTED, WATCHDOG_PAUSED } from "../../ffi/mod.ts";
import { framesBelow } from "../common/frames.ts";
import { keepingRegExpStatics } from "../common/regexp_statics.ts";
import type { WatchdogSettings, WatchdogTimer } from "../context/context.ts";
import { openContext } from "../interrupt/context.ts";
import { onEachTurn } from "../interrupt/each_turn.ts";
import { announceTurn, type Place, removeMonitor, wakeAt } from "../interrupt/monitors.ts";
import { EndingWatch } from "../interrupt/signals/ending.ts";
import { currentTime } from "../interrupt/thread_state.ts";
import { openWakeup } from "../interrupt/wakeup.ts";
import { excuseObservers } from "../scope/force/allowance.ts";

/** A report that the event loop is stuck. */
export interface Stall {
  /** For how many milliseconds it has had no turn, at least. 0 if a signal has found it idle. */
  readonly duration: number;
  /** The frames of the busy code, innermost first. Undefined if that has reached no checkpoint. */
  readonly stack: string | undefined;
}

export interface WatchdogOptions extends WatchdogSettings {
  /** It is called at any checkpoint, inside critical() too. `isLate` means that a line was printed, if any is. */
  onStall(stall: Stall, isLate: boolean): void;
}

function startHeartbeat(threshold: number): () => void {
  const interval = Math.min(Math.max(threshold / 4, 10), 250);
  let due = 0;
  return onEachTurn(() => {
    if (currentTime() < due) return;
    due = currentTime() + interval;
    announceTurn();
  });
}

export class Watchdog {
  readonly #timer: WatchdogTimer;
  readonly #onStall: WatchdogOptions["onStall"];
  readonly #stopHeartbeat: (() => void) | undefined;
  #hasGoneOn = false;
  #isClosed = false;
  // A watch mode or a test runner may keep the thread, with no event loop, after the program has ended.
  readonly #endingWatch = new EndingWatch(() => this.#timer.hold(WATCHDOG_MUTED));

  constructor({ onStall, ...settings }: WatchdogOptions) {
    openWakeup();
    const now = currentTime();
    this.#timer = openContext().openWatchdog(settings);
    this.#onStall = onStall;
    wakeAt(this.#monitor, Infinity, now);
    if (runtime.skipsPolls) this.#stopHeartbeat = startHeartbeat(settings.threshold);
    excuseObservers.add(this.#onExcuse);
    this.#endingWatch.start();
  }

  /** Transforming a module takes long only until it is cached, and is no stall of the program's. */
  readonly #onExcuse = (isExcused: boolean): void => {
    this.#timer.hold(isExcused ? WATCHDOG_PAUSED : 0);
  };

  readonly #monitor = ({ kind, entry }: Place): void => {
    const isTurn = kind === "turn";
    const found = this.#timer.take(isTurn);
    const isLate = (found & WATCHDOG_LATE) !== 0;
    // The first checkpoint after a long native call may be in any code at all. But if the stall has gone on
    // past one, this is a loop around such calls.
    const isCulprit = !isTurn && (!isLate || this.#hasGoneOn);
    this.#hasGoneOn = !isTurn && (this.#hasGoneOn || (found & WATCHDOG_DUE) !== 0);
    if (!(found & WATCHDOG_DUE)) return;
    const { duration } = this.#timer;
    keepingRegExpStatics(() => {
      this.#onStall({ duration, stack: isCulprit ? framesBelow(entry) : undefined }, isLate);
    });
  };

  close(): void {
    if (this.#isClosed) return;
    this.#stopHeartbeat?.();
    this.#endingWatch.stop();
    excuseObservers.delete(this.#onExcuse);
    removeMonitor(this.#monitor, currentTime());
    this.#timer.close();
    this.#isClosed = true;
  }
}
