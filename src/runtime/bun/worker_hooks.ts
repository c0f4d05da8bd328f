/*
 * Keeps the listeners of Bun's main thread and the hooks of its Workers out of each other's way.
 *
 * Bun replaces our handler when a signal gets its first listener, and a Worker cannot hold one to prevent that. A
 * native thread repairs it soon after. But a main thread that has imported evint can leave no such gap.
 *
 * When the last listener goes, Bun finds our handler and leaves it. Its own stays behind ours, and would swallow
 * the signal once the Workers are done. No event tells of that, so it has to be looked for.
 */
import process from "node:process";
import { clearInterval, setInterval } from "node:timers";
import { loadIfInUse, native, OWNER_RUNTIME } from "../../../ffi/mod.ts";
import { attempt } from "../../common/attempt.ts";
import { signalNumber } from "../../common/signal_names.ts";
import { bun } from "./api.ts";

const LOOK_INTERVAL = 250;

const events = process as NodeJS.EventEmitter;
/** The signals that have had a listener since the last look, once there has been a Worker. */
const listenedFor = new Set<string>();
let isHooked: (name: string) => boolean;
let hasWorkers = false;
let looking: NodeJS.Timeout | undefined;

function placeholder(): void {}

function isSignal(name: string | symbol): name is string {
  return typeof name === "string" && name.startsWith("SIG") && signalNumber(name) !== undefined;
}

/** The program has only added or removed a listener, which must not fail for evint's sake. */
const hasLibrary = (): boolean => attempt(loadIfInUse) !== undefined;

function dropRuntimesHandler(name: string): void {
  const number = signalNumber(name)!;
  if (!hasLibrary() || native.evint_signal_owner(number) !== OWNER_RUNTIME) return;
  // The listeners have heard what a Worker may still have pending.
  native.evint_signal_hear(number);
  if (native.evint_signal_guard(number) === 1) native.evint_signal_forget_runtime(number);
  else events.on(name, placeholder).off(name, placeholder);
}

function look(): void {
  for (const name of listenedFor) {
    if (events.listenerCount(name) > 0 || isHooked(name)) continue;
    listenedFor.delete(name);
    dropRuntimesHandler(name);
  }
  if (listenedFor.size > 0) return;
  clearInterval(looking);
  looking = undefined;
}

function lookAfter(name: string): void {
  listenedFor.add(name);
  looking ??= setInterval(look, LOOK_INTERVAL).unref();
}

function onWorker(): void {
  hasWorkers = true;
  events.eventNames().filter(isSignal).forEach(lookAfter);
}

function onNewListener(name: string | symbol, added: unknown): void {
  if (!isSignal(name) || added === placeholder) return;
  if (hasWorkers) lookAfter(name);
  if (isHooked(name) || events.listenerCount(name) > 0) return;
  const number = signalNumber(name)!;
  if (!hasLibrary() || native.evint_signal_guard(number) !== 1) return;
  // This event comes before the listener is added. So another goes first, for as long as it takes.
  events.on(name, placeholder);
  native.evint_signal_guard(number);
  queueMicrotask(() => events.off(name, placeholder));
  lookAfter(name);
}

export function protectWorkersHooks(isHookedHere: typeof isHooked): void {
  if (!bun?.isMainThread) return;
  isHooked = isHookedHere;
  events.off("newListener", onNewListener).on("newListener", onNewListener);
  events.off("worker", onWorker).on("worker", onWorker);
}
