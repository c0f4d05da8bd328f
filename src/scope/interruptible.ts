import { catchableSignal, type Signal } from "../common/signal_names.ts";
import { isUnwinding } from "../common/stops.ts";
import { callable, knownOptions } from "../common/validate.ts";
import { Interrupt } from "../interrupt/interrupt.ts";
import type { ShieldOptions } from "../interrupt/shield.ts";
import { attempt, conclude } from "./outcome.ts";
import { closeScopes, openScope } from "./scope_stack.ts";
import { stopShield } from "./stop_shield.ts";
import { CLEAN_UP_TIME } from "./stopper.ts";
import { interruptTrigger, openTriggers, signalTrigger } from "./triggers.ts";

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
  const trigger = source instanceof Interrupt
    ? interruptTrigger(source)
    : signalTrigger(catchableSignal(source));
  const outer = openTriggers.push(trigger) - 1;
  try {
    trigger.open();
    const { reservation, poll } = trigger;
    const wakeAt = (now: number): number => reservation?.watchTerminal(now) ?? Infinity;
    const open = openScope({ wakeAt, poll, cleanUpTime: CLEAN_UP_TIME, shield, limit: Infinity });
    const outcome = attempt(fn);
    closeScopes(open.depth);
    reservation?.unhook();
    // An outer scope's error is not replaced. The signal then stays unused, and closing gives it its usual
    // effect.
    if (open.stopper || ("error" in outcome && isUnwinding(outcome.error))) return conclude(outcome, open);
    return conclude(outcome, open, trigger.leftOver("error" in outcome ? { cause: outcome.error } : {}));
  } finally {
    trigger.close();
    openTriggers.length = outer;
  }
}
