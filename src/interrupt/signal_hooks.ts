/*
 * Subscribes native interrupts to signals, and keeps the runtime's own signal handling out of the way.
 *
 * Bun replaces the handler when a signal gets its first listener, and resets it when it loses its last.
 * Deno's handler takes the default action when there is no listener, and arrives unasked for some signals.
 * So a listener of our own is held for as long as a signal is hooked, and our handler chains to the
 * runtime's. Letting go of that listener leaves the default action, so where the signal was ignored or had
 * a library's handler, it is held only once the program adds a listener of its own.
 */
import process from "node:process";
import { load, native, runtime } from "../../ffi/mod.ts";
import { signalName, SIGRTMAX, SIGRTMIN } from "../common/signal_names.ts";
import { checked } from "../common/system_result.ts";
import { deliverQuietly } from "./dispatch.ts";
import { Receiver } from "./receiver.ts";

interface Hook {
  readonly number: number;
  users: number;
  relay?: Receiver;
  /** Set once our listener has been added, whatever has become of that since. */
  unpin?: () => void;
}

const hooks = new Map<string | symbol, Hook>();
const events = process as NodeJS.EventEmitter;

// The runtime wakes the thread for this listener anyway, which is quicker than the doorbell.
function heldByEvint(): void {
  deliverQuietly();
}

// Not a flag of ours, because Bun tells nobody of removeAllListeners().
function isHeld(name: string | symbol): boolean {
  return events.listeners(name).includes(heldByEvint);
}

/** Call it before the last listener goes, or a signal that has just been handled could still kill. */
function awaitVerdict(number: number): void {
  if (runtime.judgesSignalsLate) native.evint_signal_await_runtime(number);
}

function hold(name: string | symbol): void {
  const hook = hooks.get(name);
  if (!hook || isHeld(name)) return;
  events.on(name, heldByEvint);
  hook.unpin ??= runtime.pinSignal(name as string, () => awaitVerdict(hook.number));
  native.evint_signal_reclaim(hook.number);
}

function letGo(name: string, { number, unpin }: Hook): void {
  if (!unpin) return;
  // After removeAllListeners(), Bun gives the default action back only once a listener has come and gone.
  if (!isHeld(name)) events.on(name, heldByEvint);
  if (events.listenerCount(name) === 1) awaitVerdict(number);
  events.off(name, heldByEvint);
  unpin();
}

function onNewListener(name: string | symbol, listener: unknown): void {
  if (listener !== heldByEvint) hold(name);
}

function onRemoveListener(name: string | symbol, listener: unknown): void {
  // removeAllListeners() took ours too, and has yet to finish.
  if (listener === heldByEvint && hooks.has(name)) queueMicrotask(() => hold(name));
}

/** Our handler leaves out the runtime's for this signal, so `process.on` listeners hear of it from here. */
function relayToListeners(name: string, number: number): Receiver {
  native.evint_signal_bypass_runtime(number);
  const relay = new Receiver("turn", () => relay.take() && events.emit(name, name, number));
  const result = native.evint_signal_subscribe(relay.handle, number, 0);
  if (result < 0) relay.close();
  checked(result, `listen for ${name}`);
  return relay;
}

function addUser(number: number): void {
  const name = signalName(number)!;
  const existing = hooks.get(name);
  if (existing) return void existing.users++;

  if (hooks.size === 0) events.on("newListener", onNewListener).on("removeListener", onRemoveListener);
  const hook: Hook = { number, users: 1 };
  hooks.set(name, hook);
  // Neither runtime can listen for a real-time signal.
  if (number >= SIGRTMIN) return;
  const wanted = events.listenerCount(name) > 0 || runtime.signalsClaimedLate.includes(name);
  const canLetGo = !native.evint_signal_is_foreign(number) && !runtime.signalsNeverReleased.includes(name);
  if (wanted || canLetGo) hold(name);
  if (name === runtime.debuggerSignal) hook.relay = relayToListeners(name, number);
}

function removeUser(number: number): void {
  const name = signalName(number)!;
  const hook = hooks.get(name)!;
  if (--hook.users > 0) return;
  hooks.delete(name);
  hook.relay?.close();
  letGo(name, hook);
  if (runtime.releasesSignals && runtime.isMainThread() && events.listenerCount(name) === 0) {
    native.evint_signal_forget_runtime(number);
  }
  if (hooks.size === 0) events.off("newListener", onNewListener).off("removeListener", onRemoveListener);
  // Another thread may still be using the signal.
  native.evint_signal_reclaim(number);
}

/**
 * Makes the signals raise a native interrupt. Returns the function that ends this: it calls `close`, which
 * must close that interrupt. On failure the same has already happened.
 */
export function hookSignals(
  handle: number,
  postsTo: "thread" | "loop",
  numbers: readonly number[],
  close: () => void,
): () => void {
  const hooked: number[] = [];
  const unhook = (): void => {
    close();
    while (hooked.length > 0) removeUser(hooked.pop()!);
  };
  try {
    for (const number of numbers) {
      hooked.push(number);
      addUser(number);
      const name = signalName(number)!;
      const runtimeWakes = postsTo === "thread" && isHeld(name) && runtime.isMainThread();
      checked(native.evint_signal_subscribe(handle, number, Number(runtimeWakes)), `listen for ${name}`);
    }
  } catch (error) {
    unhook();
    throw error;
  }
  return unhook;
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
