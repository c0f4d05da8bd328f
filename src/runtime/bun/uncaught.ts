// Bun has no hook for uncaught errors, and simply listening makes every error harmless. So the filter steps in
// front of the program's listeners.
import process from "node:process";
import { setImmediate } from "node:timers";
import { patch, replace } from "../../common/patch.ts";
import type { UncaughtFilter } from "../host.ts";

const REJECTION = "unhandledRejection";
const EMITTER_METHODS = "addListener emit listenerCount listeners off on once prependListener " +
  "prependOnceListener rawListeners removeAllListeners removeListener";

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Takes the program's listeners, and those that it adds later, off `process`. The result holds them. */
function divertRejectionListeners(): NodeJS.EventEmitter {
  const diverted = new (process.getBuiltinModule("node:events").EventEmitter)().setMaxListeners(0);
  const events = process as NodeJS.EventEmitter;
  for (const listener of events.rawListeners(REJECTION)) diverted.on(REJECTION, listener as Method);
  events.removeAllListeners(REJECTION);
  for (const name of EMITTER_METHODS.split(" ")) {
    const original: Method = Reflect.get(events, name);
    const value: Method = function (...args) {
      if (args[0] !== REJECTION) return original.apply(this, args);
      const result = Reflect.get(diverted, name).apply(diverted, args);
      return result === diverted ? this : result;
    };
    patch(process, name, { value });
  }
  return diverted;
}

/** No listener for rejections can keep the others from being called, so ours has to be the only one. */
export function filterOnProcess(filter: UncaughtFilter): void {
  const [add, remove] = [process.on.bind(process), process.off.bind(process)];
  const diverted = divertRejectionListeners();
  function onRejection(reason: unknown, promise: Promise<unknown>): void {
    if (filter.ignores(reason)) return filter.onRejection(reason as Error);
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
  /** A monitor changes nothing by being there, and a capture callback goes before all listeners. */
  function onUncaught(error: Error, origin: string): void {
    // The one rejection that comes this way is the failure of the main module, which stays fatal.
    if (!filter.ignores(error) || origin === REJECTION || process.hasUncaughtExceptionCaptureCallback()) {
      return;
    }
    process.setUncaughtExceptionCaptureCallback(() => process.setUncaughtExceptionCaptureCallback(null));
  }
  const listen = (): unknown => (add(REJECTION, onRejection), add("uncaughtExceptionMonitor", onUncaught));
  replace(
    process as unknown as Record<string, Method>,
    "removeAllListeners",
    (removeAll) =>
      function (...args) {
        removeAll.apply(this, args);
        if (args.length > 0) return this;
        diverted.removeAllListeners();
        return listen();
      },
  );
  listen();
}
