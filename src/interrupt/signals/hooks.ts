/*
 * Subscribes native interrupts to signals, and keeps the runtime's own signal handling out of their way.
 *
 * Installing our handler is not enough, since each runtime installs and removes one of its own as listeners
 * come and go. So while a signal is hooked, evint holds a listener with the runtime (runtime_listener.ts),
 * and on Deno it first has that handler installed for good (claim.ts). ending.ts covers the program's last
 * moments, and unheard.ts a subscriber's.
 */
import process from "node:process";
import {
  load,
  native,
  OWNER_OTHER,
  runtime,
  SUBSCRIBE_EXCLUSIVE,
  SUBSCRIBE_GUARDED,
  SUBSCRIBE_RELAY,
  SUBSCRIBE_RUNTIME_STAYS,
} from "../../../ffi/mod.ts";
import { LAST_CLASSIC, signalName, SIGRTMAX } from "../../common/signal_names.ts";
import { checked } from "../../common/system_result.ts";
import { Receiver } from "../receiver.ts";
import { claim, isKept } from "./claim.ts";
import { type Ending, EndingWatch } from "./ending.ts";
import { RuntimeListener } from "./runtime_listener.ts";
import { settleSignal } from "./unheard.ts";

export interface Subscriber {
  /** The native interrupt, or -1 once that is closed. */
  readonly handle: number;
  /** A "scope" keeps the signal from the runtime's listeners. The other two share it. */
  readonly kind: "interrupt" | "watcher" | "scope";
  /** The program is ending: this is the last chance to handle a signal that is pending. */
  lastCall(): void;
}

/** One signal, on this thread. */
interface Hook {
  readonly number: number;
  readonly name: string;
  readonly subscribers: Set<Subscriber>;
  /** Neither runtime can listen for a real-time signal. */
  readonly listener: RuntimeListener | undefined;
  relay?: Receiver;
}

const RUNTIME_FLAGS = runtime.releasesSignals ? 0 : SUBSCRIBE_RUNTIME_STAYS;

const hooks = new Map<string | symbol, Hook>();
const events = process as NodeJS.EventEmitter;
const endingWatch = new EndingWatch(beforeEnding);

function onNewListener(name: string | symbol, added: unknown): void {
  const listener = hooks.get(name)?.listener;
  if (added !== listener?.heldByEvint) listener?.beforeOtherComes();
}

function onRemoveListener(name: string | symbol, removed: unknown): void {
  const listener = hooks.get(name)?.listener;
  if (listener?.heldByEvint !== removed) return listener?.creditOthers(true);
  // removeAllListeners() has taken ours too. It is put back once that call has finished.
  queueMicrotask(() => hooks.get(name)?.listener === listener && listener?.hold());
}

function beforeEnding(ending: Ending): void {
  const subscribers = new Set([...hooks.values()].flatMap((hook) => [...hook.subscribers]));
  if (ending !== "error") { for (const subscriber of subscribers) subscriber.lastCall(); }
  if (ending !== "idle") { for (const { listener } of hooks.values()) listener?.prepareForEnd(); }
}

function watchProcess(): void {
  events.on("newListener", onNewListener).on("removeListener", onRemoveListener);
  endingWatch.start();
}

function stopWatchingProcess(): void {
  events.off("newListener", onNewListener).off("removeListener", onRemoveListener);
  endingWatch.stop();
}

/** Whether this thread has hooked it. */
export function isHooked(name: string): boolean {
  return hooks.has(name);
}

function hookOf(number: number): Hook {
  const name = signalName(number)!;
  if (hooks.has(name)) return hooks.get(name)!;
  const subscribers = new Set<Subscriber>();
  const announce = (): void =>
    subscribers.forEach(({ handle }) => native.evint_signal_announce(handle, number));
  const listener = number <= LAST_CLASSIC ? new RuntimeListener(number, announce) : undefined;
  return hooks.set(name, { number, name, subscribers, listener }).get(name)!;
}

/**
 * The runtime's handler would open the debugger, so ours skips it, and tells `process.on` listeners instead.
 */
function relayToListeners({ name, number }: Hook): Receiver {
  native.evint_signal_bypass_runtime(number);
  const relay = new Receiver("turn", () => relay.take() && events.emit(name, name, number));
  const result = native.evint_signal_subscribe(relay.handle, number, SUBSCRIBE_RELAY | RUNTIME_FLAGS);
  if (result < 0) relay.close();
  checked(result, `listen for ${name}`);
  return relay;
}

function needsListener({ name, number, listener }: Hook, { kind }: Subscriber): boolean {
  if (!listener) return false;
  if (events.listenerCount(name) > 0) return true;
  // A scope passes nothing on to the runtime.
  if (kind === "scope") return false;
  if (runtime.signalsClaimedLate.includes(name) || isKept(name)) return true;
  // Once a listener has come and gone, the runtime may not give back what the signal did before.
  return native.evint_signal_owner(number) !== OWNER_OTHER && !runtime.signalsNeverReleased.includes(name);
}

function subscribe(hook: Hook, subscriber: Subscriber): void {
  const { name, number } = hook;
  const { handle, kind } = subscriber;
  const listens = needsListener(hook, subscriber);
  if (listens || runtime.signalsClaimedLate.includes(name)) claim(name);
  const isExposed = hook.listener && runtime.releasesSignals && !runtime.isMainThread();
  const flags = (kind === "scope" ? SUBSCRIBE_EXCLUSIVE : 0) | (isExposed ? SUBSCRIBE_GUARDED : 0);
  checked(native.evint_signal_subscribe(handle, number, flags | RUNTIME_FLAGS), `listen for ${name}`);
  if (isKept(name)) native.evint_signal_recall_runtime(number);
  if (name === runtime.debuggerSignal && kind !== "scope") hook.relay ??= relayToListeners(hook);
  if (listens) hook.listener!.holdSoon();
}

/**
 * Call it before closing the interrupt. It also finishes a hookSignals() or an unhookSignals() that did not.
 * Any subscriber but a scope must then call settleSignal() for each of its signals.
 */
export function unhookSignals(subscriber: Subscriber): void {
  const left: Hook[] = [];
  for (const hook of hooks.values()) {
    if (hook.subscribers.delete(subscriber)) left.push(hook);
    if (hook.subscribers.size > 0) continue;
    hook.listener?.release();
    hook.relay?.close();
    hooks.delete(hook.name);
  }
  native.evint_signal_unsubscribe(subscriber.handle);
  for (const { listener } of left) listener?.creditOthers();
  if (hooks.size === 0) stopWatchingProcess();
}

/** Makes the signals raise a native interrupt. On failure nothing is left hooked. */
export function hookSignals(subscriber: Subscriber, numbers: readonly number[]): void {
  try {
    if (hooks.size === 0) watchProcess();
    for (const number of numbers) {
      const hook = hookOf(number);
      hook.subscribers.add(subscriber);
      subscribe(hook, subscriber);
    }
  } catch (error) {
    unhookSignals(subscriber);
    numbers.forEach(settleSignal);
    throw error;
  }
}

/**
 * Installs evint's handler again for every signal in use whose handler a native library has replaced. The
 * library's handler goes on being called. Call it after loading or initialising such a library.
 */
export function reclaimSignals(): void {
  load();
  for (let number = 1; number <= SIGRTMAX; number++) {
    checked(native.evint_signal_reclaim(number), `reclaim signal ${number}`);
  }
}
