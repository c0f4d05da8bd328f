/*
 * What cancels async scopes, apart from time: signals, Interrupts and AbortSignals.
 *
 * All the scopes of one source share one subscription. A server may have a scope for each request on the same
 * source, and adding a listener to an AbortSignal takes longer with each that it already has.
 */
import type { Interrupt } from "../../interrupt/interrupt.ts";
import { interruptTrigger, signalTrigger, type Trigger } from "../triggers.ts";
import type { AsyncScope } from "./async_scope.ts";

/** A number is a signal's. */
export type Source = number | Interrupt | AbortSignal;
export type CancelAll = (scopes: Iterable<AsyncScope>, reason: unknown) => void;

interface Subscription {
  readonly scopes: Set<AsyncScope>;
  readonly trigger?: Trigger;
  close(): void;
}

const ofSignals = new Map<Source, Subscription>();
// Weak, so that a scope which nothing can end any more is collected with its source.
const ofObjects = new WeakMap() as unknown as typeof ofSignals;
/** The triggers that have reserved signals. */
const reserving = new Set<Trigger>();

function listen(signal: AbortSignal, cancelAll: CancelAll): Subscription {
  const scopes = new Set<AsyncScope>();
  const onAbort = (): void => void (signal.aborted && cancelAll(scopes, signal.reason));
  signal.addEventListener("abort", onAbort);
  return { scopes, close: () => signal.removeEventListener("abort", onAbort) };
}

function openTrigger(source: number | Interrupt, cancelAll: CancelAll): Subscription {
  const scopes = new Set<AsyncScope>();
  const trigger: Trigger = typeof source === "number"
    ? signalTrigger(source)
    : interruptTrigger(source, () => cancelAll(scopes, trigger.poll()));
  const close = (): void => {
    reserving.delete(trigger);
    trigger.close();
  };
  try {
    trigger.open();
  } catch (error) {
    close();
    throw error;
  }
  if (trigger.reservation) reserving.add(trigger);
  return { scopes, trigger, close };
}

/** Has the source cancel the scope, until the result is called. A signal does so only by pollSignals(). */
export function subscribe(source: Source, scope: AsyncScope, cancelAll: CancelAll): () => void {
  const table = typeof source === "number" ? ofSignals : ofObjects;
  const subscription = table.get(source) ??
    (source instanceof AbortSignal ? listen(source, cancelAll) : openTrigger(source, cancelAll));
  table.set(source, subscription);
  subscription.scopes.add(scope);
  return () => {
    subscription.scopes.delete(scope);
    if (subscription.scopes.size > 0) return;
    table.delete(source);
    subscription.close();
  };
}

export function hasSignals(): boolean {
  return reserving.size > 0;
}

export function pollSignals(cancelAll: CancelAll): void {
  for (const { scopes, trigger } of ofSignals.values()) {
    const reason = trigger!.poll();
    if (reason) cancelAll(scopes, reason);
  }
}

/** Keeps the signals' keys working on a raw terminal. Returns whether that needs doing again. */
export function watchTerminal(now: number): boolean {
  const [trigger] = reserving;
  return trigger !== undefined && trigger.reservation!.watchTerminal(now) < Infinity;
}
