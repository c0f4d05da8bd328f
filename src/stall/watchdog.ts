// The JavaScript end of native/context/watchdog.c: it turns what that has noticed into reports.
import { clearInterval, setInterval } from "node:timers";
import {
  native,
  runtime,
  WATCHDOG_DUE,
  WATCHDOG_LATE,
  WATCHDOG_MUTED,
  WATCHDOG_PAUSED,
} from "../../ffi/mod.ts";
import { framesBelow } from "../common/frames.ts";
import { checked } from "../common/system_result.ts";
import { openContext } from "../interrupt/context.ts";
import { announceTurn, type Place, removeMonitor, wakeAt } from "../interrupt/monitors.ts";
import { EndingWatch } from "../interrupt/signals/ending.ts";
import { openWakeup } from "../interrupt/wakeup.ts";
import { excuseObservers } from "../scope/force/allowance.ts";

/** A report that the event loop is stuck. */
export interface Stall {
  /** For how many milliseconds it has had no turn, at least. 0 if a signal has found it idle. */
  readonly duration: number;
  /** The frames of the busy code, innermost first. Undefined if that has reached no checkpoint. */
  readonly stack: string | undefined;
}

export interface WatchdogOptions {
  threshold: number;
  /** A signal that asks for a report, or 0. Catching it is up to the caller. */
  signal: number;
  /** Whether the native thread prints a line when it finds no checkpoint. */
  prints: boolean;
  /** It is called at any checkpoint, inside critical() too. `isLate` means that a line was printed, if any is. */
  onStall(stall: Stall, isLate: boolean): void;
}

export class Watchdog {
  #handle: number;
  readonly #onStall: WatchdogOptions["onStall"];
  readonly #duration = new Float64Array(1);
  readonly #heartbeat: NodeJS.Timeout | undefined;
  #hasGoneOn = false;
  // A watch mode or a test runner may keep the thread, with no event loop, after the program has ended.
  readonly #endingWatch = new EndingWatch(() => native.evint_watchdog_hold(this.#handle, WATCHDOG_MUTED));

  constructor({ threshold, signal, prints, onStall }: WatchdogOptions) {
    openWakeup();
    const handle = native.evint_watchdog_open(openContext(), threshold, signal, Number(prints));
    this.#handle = checked(handle, "watch for stalls");
    this.#onStall = onStall;
    wakeAt(this.#monitor, Infinity, native.evint_now());
    const interval = Math.min(Math.max(threshold / 2, 20), 1000);
    if (runtime.skipsPolls) this.#heartbeat = setInterval(announceTurn, interval).unref();
    excuseObservers.add(this.#onExcuse);
    this.#endingWatch.start();
  }

  /** Transforming a module takes long only until it is cached, and is no stall of the program's. */
  readonly #onExcuse = (isExcused: boolean): void => {
    native.evint_watchdog_hold(this.#handle, isExcused ? WATCHDOG_PAUSED : 0);
  };

  readonly #monitor = ({ kind, entry }: Place): void => {
    const isTurn = kind === "turn";
    const found = native.evint_watchdog_take(this.#handle, Number(isTurn), this.#duration);
    const isLate = (found & WATCHDOG_LATE) !== 0;
    // The first checkpoint after a long native call may be in any code at all. But if the stall has gone on
    // past one, this is a loop around such calls.
    const isCulprit = !isTurn && (!isLate || this.#hasGoneOn);
    this.#hasGoneOn = !isTurn && (this.#hasGoneOn || (found & WATCHDOG_DUE) !== 0);
    if (!(found & WATCHDOG_DUE)) return;
    this.#onStall({ duration: this.#duration[0], stack: isCulprit ? framesBelow(entry) : undefined }, isLate);
  };

  close(): void {
    if (this.#handle < 0) return;
    clearInterval(this.#heartbeat);
    this.#endingWatch.stop();
    excuseObservers.delete(this.#onExcuse);
    removeMonitor(this.#monitor, native.evint_now());
    native.evint_watchdog_close(this.#handle);
    this.#handle = -1;
  }
}
