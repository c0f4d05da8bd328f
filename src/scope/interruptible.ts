import { OPTION_ESCALATE, OPTION_HYSTERESIS } from "../../ffi/mod.ts";
import { InterruptedError } from "../common/errors.ts";
import { catchableSignal, type Signal, signalName } from "../common/signal_names.ts";
import { callable } from "../common/validate.ts";
import { markPending } from "../interrupt/dispatch.ts";
import { forget, undoIfStopped } from "../interrupt/forced_stop.ts";
import { Interrupt, interruptInternals } from "../interrupt/interrupt.ts";
import type { Listener } from "../interrupt/listeners.ts";
import { attempt, conclude } from "./outcome.ts";
import { Reservation } from "./reservation.ts";
import { closeScope, DEFAULT_RESPITE, isUnwinding, openScope } from "./scope.ts";

interface Trigger {
  readonly reservation: Reservation | undefined;
  open(): void;
  /** The error for what has arrived, if anything has. */
  poll(): InterruptedError | undefined;
  /** The same for what would be lost if the scope ended now. */
  leftOver(options: ErrorOptions): InterruptedError | undefined;
  close(): void;
}

function signalTrigger(number: number): Trigger {
  const reservation = new Reservation();
  function poll(options?: ErrorOptions): InterruptedError | undefined {
    if (!reservation.has(number)) return undefined;
    reservation.used = number;
    return new InterruptedError(`Interrupted by ${signalName(number)}`, { ...options, value: number });
  }
  return {
    reservation,
    open: () => reservation.open([number], OPTION_ESCALATE),
    poll: () => poll(),
    leftOver: poll,
    close: () => reservation.close(),
  };
}

function interruptTrigger(interrupt: Interrupt): Trigger {
  let value = 0;
  let stopListening: (() => void) | undefined;
  const signals = interruptInternals.signals(interrupt);
  const reservation = signals.length > 0 ? new Reservation() : undefined;
  const listener: Listener = {
    // A value that no callback takes stays pending until poll(), where it can be thrown.
    wantsValue: () => false,
    onValue(arrived): void {
      value ||= arrived;
      markPending();
    },
    onClose(): void {
      // A callback that closes the Interrupt has had its value, which the next checkpoint throws.
      if (reservation) reservation.used = value;
      reservation?.close();
    },
  };
  function open(): void {
    stopListening = interruptInternals.listen(interrupt, listener);
    reservation?.open(signals, interrupt.hysteresis ? OPTION_HYSTERESIS : 0);
  }
  function poll(): InterruptedError | undefined {
    value ||= interruptInternals.deliverable(interrupt);
    if (value === 0) return undefined;
    if (!interruptInternals.hasCallback(interrupt) && interruptInternals.deliverable(interrupt)) {
      interrupt.handle();
    }
    if (reservation) reservation.used = value;
    return new InterruptedError(`Interrupted with value ${value}`, { value });
  }
  function close(): void {
    stopListening?.();
    reservation?.close();
  }
  return { reservation, open, poll, leftOver: () => undefined, close };
}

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
export function interruptible<T>(source: Signal | Interrupt, fn: () => T): T {
  callable("fn", fn);
  const trigger = source instanceof Interrupt
    ? interruptTrigger(source)
    : signalTrigger(catchableSignal(source));
  const undo = undoIfStopped(trigger.close);
  try {
    trigger.open();
    const { reservation, poll } = trigger;
    const wakeAt = (now: number): number => reservation?.watchTerminal(now) ?? Infinity;
    const open = openScope({ wakeAt, poll, respite: DEFAULT_RESPITE });
    const outcome = attempt(fn);
    closeScope(open);
    reservation?.unhook();
    // An outer scope's error goes first. Closing then gives the signal the effect that it had before.
    if (!("error" in outcome)) open.error ??= trigger.leftOver({});
    else if (!isUnwinding(outcome.error)) open.error ??= trigger.leftOver({ cause: outcome.error });
    return conclude(outcome, open);
  } finally {
    trigger.close();
    forget(undo);
  }
}
