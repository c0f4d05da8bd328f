/*
 * What cancels scopes, apart from time: signals, Interrupts and AbortSignals.
 *
 * All the scopes of one source share one Trigger. A server may have a scope for each request on the same source,
 * and adding a listener to an AbortSignal takes longer with each that it already has.
 */
import { OPTION_ESCALATE, OPTION_HYSTERESIS } from "../../ffi/mod.ts";
import { InterruptedError } from "../common/errors.ts";
import { signalName } from "../common/signal_names.ts";
import { coreOfInterrupt, type Interrupt } from "../interrupt/interrupt.ts";
import { Reservation } from "./reservation.ts";
import type { Scope } from "./scope.ts";

/** A number is a signal's. */
export type TriggerSource = number | Interrupt | AbortSignal;
type CancelAll = (scopes: Iterable<Scope>, reason: unknown) => void;

/** One kind of source. `close` may be called at any point, also after an `open` that did not finish. */
interface Listening {
  readonly reservation?: Reservation;
  open(): void;
  /** The error for what has arrived, and no callback has told of. From then on that is used up. */
  poll?(options?: ErrorOptions): InterruptedError | undefined;
  close(): void;
}

function listenToAbort(signal: AbortSignal, fire: (reason: unknown) => void): Listening {
  const onAbort = (): void => void (signal.aborted && fire(signal.reason));
  return {
    open: () => signal.addEventListener("abort", onAbort),
    close: () => signal.removeEventListener("abort", onAbort),
  };
}

function listenToSignal(number: number): Listening {
  const reservation = new Reservation();
  return {
    reservation,
    open: () => reservation.open([number], OPTION_ESCALATE),
    poll(options) {
      if (!reservation.has(number)) return undefined;
      reservation.used = number;
      return new InterruptedError(`Interrupted by ${signalName(number)}`, { ...options, value: number });
    },
    close: () => reservation.close(),
  };
}

function listenToInterrupt(
  interrupt: Interrupt,
  isWanted: () => boolean,
  fire: (reason: unknown) => void,
): Listening {
  const core = coreOfInterrupt(interrupt);
  const { signals } = core.settings;
  const reservation = signals.length > 0 ? new Reservation() : undefined;
  let stopListening: (() => void) | undefined;
  let isPolling = false;
  function use(value: number): InterruptedError {
    if (reservation) reservation.used = value;
    return new InterruptedError(`Interrupted with value ${value}`, { value });
  }
  return {
    reservation,
    open(): void {
      stopListening = core.listen({
        wantsValue: isWanted,
        onValue: (value) => void (!isPolling && isWanted() && fire(use(value))),
        onClose: () => reservation?.close(),
      });
      reservation?.open(signals, interrupt.hysteresis ? OPTION_HYSTERESIS : 0);
    },
    // No value is delivered inside a callback, or while the Interrupt's own waits for a library.
    poll() {
      const value = core.isDeliverable ? interrupt.value : 0;
      if (value === 0) return undefined;
      isPolling = true;
      // Throwing it counts as handling it, unless a callback is still to do that.
      if (!core.hasCallback) interrupt.handle();
      return use(value);
    },
    close(): void {
      stopListening?.();
      reservation?.close();
    },
  };
}

class Trigger {
  readonly source: TriggerSource;
  readonly scopes = new Set<Scope>();
  readonly listening: Listening;
  readonly #all: Triggers;

  constructor(all: Triggers, source: TriggerSource) {
    this.#all = all;
    this.source = source;
    const fire = (reason: unknown): void => this.#fire(reason, all.cancelAll);
    if (source instanceof AbortSignal) this.listening = listenToAbort(source, fire);
    else if (typeof source === "number") this.listening = listenToSignal(source);
    else this.listening = listenToInterrupt(source, () => this.#isWanted, fire);
  }

  /** A synchronous scope stays subscribed until it has unwound, to absorb repeats of its signal. */
  get #isWanted(): boolean {
    return this.scopes.values().some(({ state }) => state === "open");
  }

  #fire(reason: unknown, cancelAll: CancelAll): void {
    this.#all.retire(this);
    cancelAll(this.scopes, reason);
  }

  poll(cancelAll: CancelAll, options?: ErrorOptions): void {
    const reason = this.#isWanted && this.listening.poll?.(options);
    if (reason) this.#fire(reason, cancelAll);
  }

  unsubscribe(scope: Scope): void {
    this.scopes.delete(scope);
    if (this.scopes.size > 0) return;
    this.#all.retire(this);
    this.#all.polled.delete(this);
    this.listening.close();
  }
}

export class Triggers {
  /** For a source that fires by itself. */
  readonly cancelAll: CancelAll;
  /** Those that have reserved a signal, or serve a synchronous scope. */
  readonly polled = new Set<Trigger>();
  readonly #ofSignals = new Map<TriggerSource, Trigger>();
  // Weak, so that a scope which nothing can end any more is collected with its source.
  readonly #ofObjects = new WeakMap() as unknown as Map<TriggerSource, Trigger>;

  constructor(cancelAll: CancelAll) {
    this.cancelAll = cancelAll;
  }

  #tableOf(source: TriggerSource): Map<TriggerSource, Trigger> {
    return typeof source === "number" ? this.#ofSignals : this.#ofObjects;
  }

  /** Closing the scope undoes it, also if it has failed halfway. */
  subscribe(scope: Scope, source: TriggerSource): void {
    const known = this.#tableOf(source).get(source);
    const trigger = known ?? new Trigger(this, source);
    (scope.triggers ??= []).push(trigger);
    trigger.scopes.add(scope);
    if (!known) trigger.listening.open();
    this.#tableOf(source).set(source, trigger);
    if (trigger.listening.reservation || scope.kind === "sync") this.polled.add(trigger);
  }

  /** The scopes that come later get a new one. */
  retire(trigger: Trigger): void {
    const table = this.#tableOf(trigger.source);
    if (table.get(trigger.source) === trigger) table.delete(trigger.source);
  }

  poll(cancelAll: CancelAll): void {
    for (const trigger of this.polled) trigger.poll(cancelAll);
  }

  pollSignalOf(scope: Scope, options?: ErrorOptions): void {
    for (const trigger of this.#ofSignals.values()) {
      if (trigger.scopes.has(scope)) trigger.poll(this.cancelAll, options);
    }
  }

  /** Keeps the signals' keys working on a raw terminal. Returns when to call it again. */
  watchTerminal(now: number): number {
    for (const { listening } of this.polled) {
      if (listening.reservation) return listening.reservation.watchTerminal(now);
    }
    return Infinity;
  }
}
