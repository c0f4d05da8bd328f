import { catchableSignal, type Signal } from "../common/signal_names.ts";
import { callable, knownOptions } from "../common/validate.ts";
import { Interrupt } from "../interrupt/interrupt.ts";
import { openNativeContext } from "../thread/open_context.ts";
import type { ShieldOptions } from "../thread/shield.ts";
import { stopShield } from "./policy.ts";
import { runInSyncScope } from "./sync.ts";

/**
 * Runs the synchronous `fn`, and returns what it returns. Once `source` arrives, checkpoints throw an
 * InterruptedError. A signal that no checkpoint got to see is thrown when `fn` ends, with any error
 * of `fn` as its `cause`. One that becomes an error is used up: the runtime's listeners do not hear of it.
 * Ctrl+C works on a raw terminal too.
 *
 * If a signal has gone unhandled for 200 ms, a second one takes its default action. So Ctrl+C twice still
 * ends a process that is stuck where there is no checkpoint.
 *
 * @example
 * ```ts
 * import { checkpoint, InterruptedError, interruptible } from "evint";
 * import process from "node:process";
 *
 * try {
 *   interruptible("SIGINT", () => {
 *     process.kill(process.pid, "SIGINT");
 *     for (;;) checkpoint();
 *   });
 * } catch (error) {
 *   if (!(error instanceof InterruptedError)) throw error;
 * }
 * ```
 */
export function interruptible<T>(source: Signal | Interrupt, fn: () => T, options: ShieldOptions = {}): T {
  callable("fn", fn);
  const shield = stopShield(knownOptions(options, ["shield"]).shield);
  const on = source instanceof Interrupt ? source : catchableSignal(source);
  openNativeContext();
  return runInSyncScope(interruptible, { timeout: Infinity, grace: Infinity, shield }, on, fn);
}
