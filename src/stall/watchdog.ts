// Turns what the context's watchdog has noticed into reports.
import { WATCHDOG_DUE, WATCHDOG_LATE, WATCHDOG_MUTED, WATCHDOG_PAUSED } from "../../ffi/mod.ts";
import { framesBelow } from "../common/frames.ts";
import { keepingRegExpStatics } from "../common/regexp_statics.ts";
import type { WatchdogSettings, WatchdogTimer } from "../thread/context/context.ts";
import { EndingWatch } from "../thread/ending.ts";
import { excuseObservers } from "../thread/excused_time.ts";
import { Monitor } from "../thread/monitors.ts";
import { openContext } from "../thread/open_context.ts";
import { currentTime } from "../thread/thread_state.ts";
import { watchTurns } from "../thread/turns.ts";
import { openWakeup } from "../thread/wakeup.ts";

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

export class Watchdog {
  readonly #timer: WatchdogTimer;
  readonly #onStall: WatchdogOptions["onStall"];
  #hasGoneOn = false;
  #isClosed = false;
  // A watch mode or a test runner may keep the thread, with no event loop, after the program has ended.
  readonly #endingWatch = new EndingWatch(() => this.#timer.hold(WATCHDOG_MUTED));

  constructor({ onStall, ...settings }: WatchdogOptions) {
    openWakeup();
    const now = currentTime();
    this.#timer = openContext().openWatchdog(settings);
    this.#onStall = onStall;
    this.#monitor.wakeAt(Infinity, now);
    watchTurns(this, true);
    excuseObservers.add(this.#onExcuse);
    this.#endingWatch.start();
  }

  /** Transforming a module takes long only until it is cached, and is no stall of the program's. */
  readonly #onExcuse = (isExcused: boolean): void => {
    this.#timer.hold(isExcused ? WATCHDOG_PAUSED : 0);
  };

  readonly #monitor = new Monitor("observes", ({ kind, entry }) => {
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
  });

  close(): void {
    if (this.#isClosed) return;
    watchTurns(this, false);
    this.#endingWatch.stop();
    excuseObservers.delete(this.#onExcuse);
    this.#monitor.remove(currentTime());
    this.#timer.close();
    this.#isClosed = true;
  }
}
