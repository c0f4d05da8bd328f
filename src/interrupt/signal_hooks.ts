// Subscribes native interrupts to signals. Each runtime's SignalHook keeps its own handling out of their way.
import process from "node:process";
import { load, native } from "../../ffi/mod.ts";
import { signalName, SIGRTMAX } from "../common/signal_names.ts";
import { checked } from "../common/system_result.ts";
import { signals } from "../runtime/current.ts";
import type { SignalHook } from "../runtime/signals.ts";
import { deliverQuietly } from "../thread/dispatch.ts";
import { type Ending, watchEnding } from "../thread/ending.ts";
import { Receiver } from "./receiver.ts";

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
  readonly subscribers: Set<Subscriber>;
  readonly inRuntime: SignalHook;
}

const hooks = new Map<string, Hook>();
const events = process as NodeJS.EventEmitter;

const onNewListener = (name: string, added: unknown) => hooks.get(name)?.inRuntime.beforeListenerComes(added);
const onRemoveListener = (name: string, gone: unknown) => hooks.get(name)?.inRuntime.afterListenerGoes(gone);

function beforeEnding(ending: Ending): void {
  const subscribers = new Set([...hooks.values()].flatMap((hook) => [...hook.subscribers]));
  if (ending !== "error") { for (const subscriber of subscribers) subscriber.lastCall(); }
  if (ending !== "idle") { for (const { inRuntime } of hooks.values()) inRuntime.prepareForEnd(); }
}

function watchProcess(wanted: boolean): void {
  const change = wanted ? "on" : "off";
  events[change]("newListener", onNewListener)[change]("removeListener", onRemoveListener);
  watchEnding(beforeEnding, wanted);
}

/** Whether this thread has hooked it. */
export function isHooked(name: string): boolean {
  return hooks.has(name);
}

function hookOf(number: number): Hook {
  const name = signalName(number)!;
  if (hooks.has(name)) return hooks.get(name)!;
  const subscribers = new Set<Subscriber>();
  const inRuntime = signals.hook(number, {
    announce: () => subscribers.forEach(({ handle }) => native.evint_signal_announce(handle, number)),
    deliver: deliverQuietly,
    openReceiver: (onRaise) => new Receiver("turn", onRaise),
  });
  return hooks.set(name, { subscribers, inRuntime }).get(name)!;
}

/**
 * Call it before closing the interrupt. It also finishes a hookSignals() or an unhookSignals() that did not.
 * Any subscriber but a scope must then call `signals.settle` for each of its signals.
 */
export function unhookSignals(subscriber: Subscriber): void {
  const left: Hook[] = [];
  for (const [name, hook] of hooks) {
    if (hook.subscribers.delete(subscriber)) left.push(hook);
    if (hook.subscribers.size > 0) continue;
    hook.inRuntime.release();
    hooks.delete(name);
  }
  native.evint_signal_unsubscribe(subscriber.handle);
  for (const { inRuntime } of left) inRuntime.afterUnsubscribe();
  if (hooks.size === 0) watchProcess(false);
}

/** Makes the signals raise a native interrupt. On failure nothing is left hooked. */
export function hookSignals(subscriber: Subscriber, numbers: readonly number[]): void {
  try {
    if (hooks.size === 0) watchProcess(true);
    for (const number of numbers) {
      const hook = hookOf(number);
      hook.subscribers.add(subscriber);
      hook.inRuntime.subscribe(subscriber.handle, subscriber.kind === "scope");
    }
  } catch (error) {
    unhookSignals(subscriber);
    for (const number of numbers) signals.settle(number);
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

/** Who sent a signal. For one from the kernel, such as a terminal's Ctrl+C, `pid` and `uid` are 0. */
export interface Sender {
  /** The sending process. */
  pid: number;
  /** Its real user id. */
  uid: number;
  /** The integer that it gave to sigqueue(), or 0. */
  value: number;
}

const words = new Int32Array(3);

/** The sender of the signal that has been taken from a native interrupt since the last call, if one has. */
export function takeSender(handle: number): Sender | undefined {
  if (native.evint_signal_sender(handle, words) === 0) return undefined;
  return { pid: words[0], uid: words[1] >>> 0, value: words[2] };
}
