import { native, OPTION_ESCALATE } from "../../ffi/mod.ts";
import { InterruptedError } from "../common/errors.ts";
import { catchableSignal, type Signal, signalName } from "../common/signal_names.ts";
import { callable } from "../common/validate.ts";
import { markPending } from "../interrupt/dispatch.ts";
import { forget, undoIfStopped } from "../interrupt/forced_stop.ts";
import { Interrupt, interruptInternals } from "../interrupt/interrupt.ts";
import { Receiver } from "../interrupt/receiver.ts";
import { hookSignals } from "../interrupt/signal_hooks.ts";
import { attempt, conclude } from "./outcome.ts";
import { closeScope, DEFAULT_RESPITE, openScope } from "./scope.ts";

interface Trigger {
  /** The error for what has arrived, if anything has. */
  poll(): InterruptedError | undefined;
  /** The same for what would be lost if the scope ended now. */
  leftOver(options: ErrorOptions): InterruptedError | undefined;
  close(): void;
}

function signalTrigger(number: number): Trigger {
  // The signal is taken only when its error is thrown, since until then it counts as unhandled.
  const receiver = new Receiver("anywhere", markPending);
  native.evint_interrupt_configure(receiver.handle, OPTION_ESCALATE, -1);
  const close = hookSignals(receiver.handle, "thread", [number], () => receiver.close());
  const poll = (options?: ErrorOptions): InterruptedError | undefined =>
    receiver.take()
      ? new InterruptedError(`Interrupted by ${signalName(number)}`, { ...options, value: number })
      : undefined;
  return { poll: () => poll(), leftOver: poll, close };
}

function interruptTrigger(interrupt: Interrupt): Trigger {
  let value = 0;
  const close = interruptInternals.listen(interrupt, {
    // A value that no callback takes stays pending until poll(), where it can be thrown.
    wantsValue: () => false,
    onValue(arrived): void {
      value ||= arrived;
      markPending();
    },
    onClose(): void {},
  });
  function poll(): InterruptedError | undefined {
    value ||= interruptInternals.deliverable(interrupt);
    if (value === 0) return undefined;
    if (!interruptInternals.hasCallback(interrupt) && interruptInternals.deliverable(interrupt)) {
      interrupt.handle();
    }
    return new InterruptedError(`Interrupted with value ${value}`, { value });
  }
  return { poll, leftOver: () => undefined, close };
}

/**
 * Runs the synchronous `fn`, and returns what it returns. Once `source` arrives, checkpoints throw an
 * InterruptedError. A signal that no checkpoint got to see is thrown when `fn` ends, with any error
 * of `fn` as its `cause`.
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
export function interruptible<T>(source: Signal | Interrupt, fn: () => T): T {
  callable("fn", fn);
  const trigger = source instanceof Interrupt
    ? interruptTrigger(source)
    : signalTrigger(catchableSignal(source));
  const undo = undoIfStopped(trigger.close);
  try {
    const open = openScope({ wakeAt: () => Infinity, poll: trigger.poll, respite: DEFAULT_RESPITE });
    const outcome = attempt(fn);
    closeScope(open);
    open.error ??= trigger.leftOver("error" in outcome ? { cause: outcome.error } : {});
    return conclude(outcome, open);
  } finally {
    forget(undo);
    trigger.close();
  }
}
