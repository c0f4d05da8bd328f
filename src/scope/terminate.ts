// The last resort: the engine terminates code that overstays its time.
import process from "node:process";
import { native } from "../../ffi/mod.ts";
import { openDoorbell } from "../interrupt/doorbell.ts";
import { beginStoppable, preparations } from "../interrupt/forced_stop.ts";
import { callWithin, prepareEngineTimeout } from "./engine_timeout.ts";
import { attempt, type Outcome } from "./outcome.ts";

const LONGEST_LIMIT = 0x7fffffff;

/** Of two terminations that come together Deno loses the outer one, so limits this close share it. */
const SAME_LIMIT = 2;

let nearestLimit = Infinity;

// Deno panics if it is terminated while it loads a built-in module, so those that evint needs come first.
preparations.push(openDoorbell, () => process.getBuiltinModule("node:os"), asyncHooks);

function asyncHooks(): typeof import("node:async_hooks") {
  return process.getBuiltinModule("node:async_hooks");
}

/** A termination inside AsyncLocalStorage.run() would otherwise leave that store to the caller. */
function keepingAsyncContext<T>(fn: () => T): T {
  const resource = new (asyncHooks().AsyncResource)("evint.scope");
  try {
    return resource.runInAsyncScope(fn);
  } finally {
    resource.emitDestroy();
  }
}

/** Call it before `attemptWithin(ms)`, and before starting the clock: the first time takes milliseconds. */
export function prepareToTerminate(ms: number): void {
  if (ms >= LONGEST_LIMIT) return;
  prepareEngineTimeout();
  for (; preparations.length > 0; preparations.shift()) preparations[0]();
}

/** Runs `fn`. The result is `undefined` if it was terminated, after no less than `ms`. */
export function attemptWithin<T>(ms: number, fn: () => T): Outcome<T> | undefined {
  if (ms >= LONGEST_LIMIT) return attempt(fn);
  const timeout = Math.floor(ms) + 1;
  const now = native.evint_now();
  const outerLimit = nearestLimit;
  if (now < outerLimit && outerLimit < now + timeout + SAME_LIMIT) return attempt(fn);

  let outcome: Outcome<T> | undefined;
  let stopped = false;
  const end = beginStoppable();
  try {
    nearestLimit = now + timeout;
    stopped = keepingAsyncContext(() => callWithin(timeout, () => outcome = attempt(fn)));
  } catch (error) {
    outcome = { error };
  }
  nearestLimit = outerLimit;
  end(stopped);
  return stopped ? undefined : outcome;
}
