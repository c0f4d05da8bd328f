/*
 * What cancels scopes, apart from time: signals, Interrupts and AbortSignals.
 *
 * All the scopes of one source share one Trigger. A server may have a scope for each request on the same source.
 */
import { OPTION_ESCALATE, OPTION_HYSTERESIS } from "../../ffi/mod.ts";
import { addAbortListener, removeAbortListener } from "../common/abort_listeners.ts";
import { InterruptedError } from "../common/errors.ts";
import { signalName } from "../common/signal_names.ts";
import { coreOfInterrupt, type Interrupt } from "../interrupt/interrupt.ts";
import { Reservation } from "./reservation.ts";
import type { Scope, ScopeTrigger } from "./scope.ts";

/** A number is a signal's. */
export type TriggerSource = number | Interrupt | AbortSignal;
type CancelAll = (scopes: Iterable<Scope>, reason: unknown) => void;

class Trigger implements ScopeTrigger {
  readonly source: TriggerSource;
  readonly scopes = new Set<Scope>();
  reservation: Reservation | undefined;
  hasFired = false;
  #stopListening: (() => void) | undefined;

  constructor(source: TriggerSource) {
    this.source = source;
  }

  /** A synchronous scope stays subscribed until it has unwound, to absorb repeats of its signal. */
  get #isWanted(): boolean {
    return !this.hasFired && this.scopes.values().some(({ state }) => state === "open");
  }

  get handle(): number {
    const { source } = this;
    if (source instanceof AbortSignal) return -1;
    return typeof source === "number" ? this.reservation!.handle : coreOfInterrupt(source).receiver.handle;
  }

  open(cancelAll: CancelAll): void {
    const { source, scopes } = this;
    if (source instanceof AbortSignal) {
      const listener = { onAbort: (reason: unknown): void => cancelAll(scopes, reason) };
      this.#stopListening = () => removeAbortListener(source, listener);
      return addAbortListener(source, listener);
    }
    if (typeof source === "number") {
      return (this.reservation = new Reservation()).open([source], OPTION_ESCALATE);
    }
    const core = coreOfInterrupt(source);
    this.#stopListening = core.listen({
      wantsValue: () => this.#isWanted,
      onValue: (value) => void (this.#isWanted && cancelAll(scopes, this.#useUp(value))),
      onClose: () => this.reservation?.close(),
    });
    const { signals } = core.settings;
    if (signals.length > 0) {
      (this.reservation = new Reservation()).open(signals, core.options & OPTION_HYSTERESIS);
    }
  }

  #useUp(value: number): InterruptedError {
    this.hasFired = true;
    if (this.reservation) this.reservation.used = value;
    const how = typeof this.source === "number" ? `by ${signalName(value)}` : `with value ${value}`;
    return new InterruptedError(`Interrupted ${how}`, { value });
  }

  /** For a signal; and for an Interrupt, which is not delivered in a callback, and may be waiting for a library. */
  poll(cancelAll: CancelAll): void {
    const { source, scopes } = this;
    if (source instanceof AbortSignal || !this.#isWanted) return;
    if (typeof source === "number") {
      return void (this.reservation!.has(source) && cancelAll(scopes, this.#useUp(source)));
    }
    const core = coreOfInterrupt(source);
    if (!core.isDeliverable || source.value === 0) return;
    const reason = this.#useUp(source.value);
    // Throwing it counts as handling it, unless a callback is still to do that.
    if (!core.hasCallback) source.handle();
    cancelAll(scopes, reason);
  }

  /** It may be called at any point, also after an `open` that did not finish. */
  close(): void {
    this.#stopListening?.();
    this.reservation?.close();
  }
}

export class Triggers {
  /** Those that have reserved a signal, or serve a synchronous scope. */
  readonly polled = new Set<Trigger>();
  readonly #ofSignals = new Map<TriggerSource, Trigger>();
  // Weak, so that a scope which nothing can end any more is collected with its source.
  readonly #ofObjects = new WeakMap() as unknown as Map<TriggerSource, Trigger>;

  /** Closing the scope undoes it, also if it has failed halfway. `cancelAll` is for a source that needs no poll. */
  subscribe(scope: Scope, source: TriggerSource, cancelAll: CancelAll): void {
    const table = typeof source === "number" ? this.#ofSignals : this.#ofObjects;
    const known = table.get(source);
    const trigger = known && !known.hasFired ? known : new Trigger(source);
    (scope.unsubscribers ??= []).push(() => {
      trigger.scopes.delete(scope);
      if (trigger.scopes.size > 0) return;
      if (table.get(source) === trigger) table.delete(source);
      this.polled.delete(trigger);
      trigger.close();
    });
    trigger.scopes.add(scope);
    if (trigger !== known) trigger.open(cancelAll);
    table.set(source, trigger);
    if (!(source instanceof AbortSignal)) (scope.triggers ??= []).push(trigger);
    if (trigger.reservation || scope.kind === "sync") this.polled.add(trigger);
  }

  pollSignalOf(scope: Scope, cancelAll: CancelAll): void {
    for (const trigger of this.#ofSignals.values()) if (trigger.scopes.has(scope)) trigger.poll(cancelAll);
  }

  /** Keeps the signals' keys working on a raw terminal. Returns when to call it again. */
  watchTerminal(now: number): number {
    for (const { reservation } of this.polled) if (reservation) return reservation.watchTerminal(now);
    return Infinity;
  }
}
