// What can cancel a scope from outside: a signal, or an Interrupt.
import { OPTION_ESCALATE, OPTION_HYSTERESIS } from "../../ffi/mod.ts";
import { InterruptedError } from "../common/errors.ts";
import { signalName } from "../common/signal_names.ts";
import { coreOfInterrupt, type Interrupt } from "../interrupt/interrupt.ts";
import type { Listener } from "../interrupt/listeners.ts";
import { markPending } from "../interrupt/thread_state.ts";
import { Reservation } from "./reservation.ts";

export interface Trigger {
  readonly reservation: Reservation | undefined;
  open(): void;
  /** The error for what has arrived, if anything has. */
  poll(): InterruptedError | undefined;
  /** The error for a signal that no checkpoint has seen, and that would be lost now that the scope ends. */
  leftOver(options: ErrorOptions): InterruptedError | undefined;
  close(): void;
}

/** Those of the scopes that are open, innermost last. */
export const openTriggers: Trigger[] = [];

/**
 * For a forced stop, which skips the `finally` that closes a trigger. The result closes those opened since.
 */
export function saveTriggers(): () => void {
  const { length } = openTriggers;
  return () => {
    for (; openTriggers.length > length; openTriggers.pop()) openTriggers.at(-1)!.close();
  };
}

export function signalTrigger(number: number): Trigger {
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

/** With `onArrival`, it takes a value as soon as that comes, for a scope that reaches no checkpoint. */
export function interruptTrigger(interrupt: Interrupt, onArrival?: () => void): Trigger {
  let value = 0;
  let stopListening: (() => void) | undefined;
  const core = coreOfInterrupt(interrupt);
  const { signals } = core.settings;
  const reservation = signals.length > 0 ? new Reservation() : undefined;
  const listener: Listener = {
    // Otherwise, a value that no callback takes stays pending until poll(), where it can be thrown.
    wantsValue: () => onArrival !== undefined,
    onValue(arrived): void {
      value ||= arrived;
      markPending();
      onArrival?.();
    },
    onClose(): void {
      // A callback that closes the Interrupt has had its value, which the next checkpoint throws.
      if (reservation) reservation.used = value;
      reservation?.close();
    },
  };
  function open(): void {
    stopListening = core.listen(listener);
    reservation?.open(signals, interrupt.hysteresis ? OPTION_HYSTERESIS : 0);
  }
  function poll(): InterruptedError | undefined {
    const pending = core.isDeliverable && !onArrival ? interrupt.value : 0;
    value ||= pending;
    if (value === 0) return undefined;
    // Throwing it counts as handling it, unless a callback is still to do that.
    if (pending !== 0 && !core.hasCallback) interrupt.handle();
    if (reservation) reservation.used = value;
    return new InterruptedError(`Interrupted with value ${value}`, { value });
  }
  function close(): void {
    stopListening?.();
    reservation?.close();
  }
  return { reservation, open, poll, leftOver: () => undefined, close };
}
