// Turns what the context's watchdog has noticed into reports.
import { WATCHDOG_DUE, WATCHDOG_LATE, WATCHDOG_MUTED, WATCHDOG_PAUSED } from "../../ffi/mod.ts";
import { framesBelow } from "../common/frames.ts";
import { keepingRegExpStatics } from "../common/regexp_statics.ts";
import type { WatchdogSettings } from "../thread/context/context.ts";
import { watchEnding } from "../thread/ending.ts";
import { excuseObservers } from "../thread/excused_time.ts";
import { Monitor } from "../thread/monitors.ts";
import { openContext } from "../thread/open_context.ts";
import { currentTime } from "../thread/thread_state.ts";
import { watchTurns } from "../thread/turns.ts";
import { openWakeup } from "../thread/wakeup.ts";
import { noteDuration, noteStall } from "./publication.ts";

/** A report that the event loop is stuck. */
export interface Stall {
  /** For how many milliseconds it has had no turn, at least. 0 if a signal has found it idle. */
  readonly duration: number;
  /** The frames of the busy code, innermost first. Undefined if that has reached no checkpoint. */
  readonly stack: string | undefined;
}

/**
 * Returns the function that stops it. `onStall` is called at any checkpoint, inside critical() too. Its `isLate`
 * means that a line was printed, if any is.
 */
export function startWatchdog(
  settings: WatchdogSettings,
  onStall: (stall: Stall, isLate: boolean) => void,
): () => void {
  openWakeup();
  const now = currentTime();
  const timer = openContext().openWatchdog(settings);
  let hasGoneOn = false;
  const monitor = new Monitor("observes", ({ kind, entry }) => {
    const isTurn = kind === "turn";
    const found = timer.take(isTurn);
    const [isDue, isLate] = [(found & WATCHDOG_DUE) !== 0, (found & WATCHDOG_LATE) !== 0];
    // The first checkpoint after a long native call may be in any code at all. But if the stall has gone on
    // past one, this is a loop around such calls.
    const isCulprit = !isTurn && (!isLate || hasGoneOn);
    hasGoneOn = !isTurn && (hasGoneOn || isDue);
    if (isTurn) noteDuration(timer.duration);
    if (!isDue) return;
    keepingRegExpStatics(() => {
      const stall = { duration: timer.duration, stack: isCulprit ? framesBelow(entry) : undefined };
      // Otherwise a signal has asked for it.
      if (stall.duration >= settings.threshold) noteStall(stall.duration, stall.stack);
      onStall(stall, isLate);
    });
  });
  // Transforming a module takes long only until it is cached, and is no stall of the program's.
  const onExcuse = (isExcused: boolean): void => timer.hold(isExcused ? WATCHDOG_PAUSED : 0);
  // A watch mode or a test runner may keep the thread, with no event loop, after the program has ended.
  const onEnding = (): void => timer.hold(WATCHDOG_MUTED);

  monitor.wakeAt(Infinity, now);
  watchTurns(monitor, true);
  watchEnding(onEnding, true);
  excuseObservers.add(onExcuse);
  return () => {
    if (!monitor.isAdded) return;
    excuseObservers.delete(onExcuse);
    watchEnding(onEnding, false);
    watchTurns(monitor, false);
    monitor.remove(currentTime());
    timer.close();
  };
}
