/*
 * Keeps a stop that nobody catches from ending the process, and from reaching the program's own handlers of
 * last resort, which usually end it. Every other error goes the way it would have gone.
 *
 * Neither runtime has a hook for that, and simply listening makes every error harmless. So this steps in
 * front of the listeners, and only once a stop has been thrown.
 */
import process from "node:process";
import { setImmediate } from "node:timers";
import { runtime } from "../../ffi/mod.ts";
import { isStop } from "../common/stops.ts";
import { noteRejection } from "./escaped_stops.ts";

const REJECTION = "unhandledRejection";
const EMITTER_METHODS = [
  "addListener",
  "emit",
  "listenerCount",
  "listeners",
  "off",
  "on",
  "once",
  "prependListener",
  "prependOnceListener",
  "rawListeners",
  "removeAllListeners",
  "removeListener",
] as const;

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** The runtime dispatches both kinds as events, and `process` hears only of those that are not prevented. */
function filterEvents(): void {
  const scope = globalThis as unknown as EventTarget;
  const { dispatchEvent } = scope;
  scope.dispatchEvent = function (event: Event & { error?: unknown; reason?: unknown }) {
    const error = event?.type === "error"
      ? event.error
      : event?.type === "unhandledrejection" && event.reason;
    if (!isStop(error)) return dispatchEvent.call(this, event);
    if (event.type !== "error") noteRejection(error as Error);
    event.preventDefault();
    return false;
  };
}

/** A monitor changes nothing by being there, and a capture callback goes before all listeners. */
function onUncaught(error: Error, origin: string): void {
  // The one rejection that comes this way is the failure of the main module, which stays fatal.
  if (!isStop(error) || origin === REJECTION || process.hasUncaughtExceptionCaptureCallback()) return;
  process.setUncaughtExceptionCaptureCallback(() => process.setUncaughtExceptionCaptureCallback(null));
}

/** Takes the program's listeners, and those that it adds later, off `process`. The result holds them. */
function divertRejectionListeners(): NodeJS.EventEmitter {
  const diverted = new (process.getBuiltinModule("node:events").EventEmitter)().setMaxListeners(0);
  const events = process as NodeJS.EventEmitter;
  for (const listener of events.rawListeners(REJECTION)) diverted.on(REJECTION, listener as Method);
  events.removeAllListeners(REJECTION);
  for (const name of EMITTER_METHODS) {
    const original = events[name] as Method;
    const value: Method = function (...args) {
      if (args[0] !== REJECTION) return original.apply(this, args);
      const result = (diverted[name] as Method)(...args);
      return result === diverted ? this : result;
    };
    Object.defineProperty(process, name, { value, writable: true, configurable: true });
  }
  return diverted;
}

/** No listener for rejections can keep the others from being called, so ours has to be the only one. */
function filterOnProcess(): void {
  const [add, remove] = [process.on.bind(process), process.off.bind(process)];
  const diverted = divertRejectionListeners();
  function onRejection(reason: unknown, promise: Promise<unknown>): void {
    if (isStop(reason)) return noteRejection(reason as Error);
    const listeners = diverted.rawListeners(REJECTION) as Array<Method & { listener?: Method }>;
    for (const raw of listeners) {
      // The wrapper of a once() listener would give it the wrong `this`.
      if (raw.listener) diverted.off(REJECTION, raw);
      (raw.listener ?? raw).call(process, reason, promise);
    }
    if (listeners.length > 0) return;
    // Nobody has handled it after all, so the runtime gets it again, with no listener in the way.
    remove(REJECTION, onRejection);
    Promise.reject(reason);
    setImmediate(add, REJECTION, onRejection);
  }
  const listen = (): unknown => (add(REJECTION, onRejection), add("uncaughtExceptionMonitor", onUncaught));
  const removeAll = process.removeAllListeners as Method;
  (process.removeAllListeners as Method) = function (...args) {
    removeAll.apply(this, args);
    if (args.length > 0) return this;
    diverted.removeAllListeners();
    return listen();
  };
  listen();
}

let isFiltering = false;

export function ignoreStrayStops(): void {
  if (isFiltering) return;
  if (runtime.dispatchesErrorEvents) filterEvents();
  else filterOnProcess();
  isFiltering = true;
}
