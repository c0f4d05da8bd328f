import { reportError } from "../common/callback_errors.ts";
import { type Signal, signalOption } from "../common/signal_names.ts";
import { knownOptions, optionalCallable, positiveDuration } from "../common/validate.ts";
import { coreOfInterrupt, Interrupt } from "../interrupt/interrupt.ts";
import { schedule, type Source, sources } from "../thread/dispatch.ts";
import { DEFAULT_SHIELD } from "../thread/shield.ts";
import { afterCallback, thisThread } from "../thread/thread_state.ts";
import { type Stall, startWatchdog } from "./watchdog.ts";

/** When `watchStalls` reports, and to whom. */
export interface StallOptions {
  /** A stall is reported when it has lasted this long, and again each time that has doubled. 500 by default. */
  threshold?: number;
  /** A signal that asks for a report at once. It needs the native library. */
  on?: Signal;
  /**
   * Gets the reports in place of stderr. It runs as an Interrupt's callback does, in the middle of the busy
   * code. Of a stall that reaches no checkpoint it hears only afterwards. What it throws goes to the
   * error handler, with the result of `watchStalls` as the source.
   */
  callback?: (stall: Stall) => void;
}

const OPTIONS = ["threshold", "on", "callback"];
const DEFAULT_THRESHOLD = 500;

// A logger that has taken the console over may write only at the next turn, and that may never come.
const printError = console.error.bind(console);

function print({ duration, stack }: Stall, isLate: boolean): void {
  const stalled = `evint: stalled for ${duration.toFixed()} ms`;
  if (stack !== undefined) printError("%s", `${stalled}, in\n${stack}`);
  else if (duration === 0) printError("evint: the event loop is idle");
  else if (!isLate) printError(`${stalled}, in code that has no checkpoint`);
}

/**
 * Reports where this thread is stuck, while it still is, until the result is disposed of. That is whenever its
 * event loop has had no turn for `threshold` ms. The stack is taken at a checkpoint, so it needs evint/preempt
 * or calls of `checkpoint()`.
 *
 * It does not keep the process running. Time that the process spends stopped is not counted.
 *
 * @example
 * ```ts
 * import { checkpoint, watchStalls } from "evint";
 *
 * let where: string | undefined;
 * using _watch = watchStalls({ threshold: 50, callback: ({ stack }) => where = stack });
 * while (where === undefined) checkpoint();
 * console.log(where);
 * ```
 */
export function watchStalls(options: StallOptions = {}): Disposable {
  const { threshold = DEFAULT_THRESHOLD, on, callback } = knownOptions(options, OPTIONS);
  positiveDuration("threshold", threshold);
  optionalCallable("callback", callback);
  const signal = on === undefined ? 0 : signalOption("on", on);

  // It only has to catch the signal, which the watchdog counts.
  const interrupt = signal ? new Interrupt({ on: signal, callback() {} }) : undefined;
  if (interrupt) coreOfInterrupt(interrupt).isPolled = true;
  const waiting: Stall[] = [];
  const source: Source = {
    timing: "anywhere",
    shield: DEFAULT_SHIELD,
    // A stall has to be reported while it lasts, also one under C.
    waitsForC: false,
    deliver(): void {
      for (let stall; (stall = waiting.shift());) {
        thisThread.callbackDepth++;
        try {
          callback!(stall);
        } catch (error) {
          reportError(error, watch);
        } finally {
          thisThread.callbackDepth--;
          afterCallback();
        }
      }
    },
  };
  sources.set(source, source);
  function enqueue(stall: Stall): void {
    waiting.push(stall);
    schedule(source);
  }

  let stopWatchdog: (() => void) | undefined;
  const watch = {
    [Symbol.dispose](): void {
      stopWatchdog?.();
      waiting.length = 0;
      sources.delete(source);
      interrupt?.close();
    },
  };
  try {
    stopWatchdog = startWatchdog({ threshold, signal, prints: !callback }, callback ? enqueue : print);
  } catch (error) {
    watch[Symbol.dispose]();
    throw error;
  }
  return watch;
}
