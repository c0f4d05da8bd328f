/*
 * The forced stop: the engine terminates code that overstays its time and reaches no checkpoint.
 *
 * It is a wrapper around a scope's function. The host gets the engine to terminate, and savepoint.ts cleans up
 * after that.
 */
import process from "node:process";
import { TimeoutError } from "../../common/errors.ts";
import { forceHooks } from "../../common/force_hooks.ts";
import { host } from "../../runtime/current.ts";
import { makeRoomOnStack } from "../../thread/stack_room.ts";
import { currentTime } from "../../thread/thread_state.ts";
import { openWakeup } from "../../thread/wakeup.ts";
import { syncScopes } from "../current.ts";
import { supervisor } from "../supervisor.ts";
import { trackRequires } from "./requires.ts";
import { nearestLimit, savepoint } from "./savepoint.ts";

const LONGEST_LIMIT = 0x7fffffff;

/** If two terminations come together, Deno loses the outer one. So limits within this many ms share one. */
const SAME_LIMIT = 2;

// Deno panics if it is terminated while it loads a built-in module, so those that evint needs come first.
forceHooks.toDoBefore.push(() => {
  openWakeup();
  for (const name of ["node:os", "node:diagnostics_channel"]) process.getBuiltinModule(name);
  trackRequires();
});
forceHooks.throwIfOverdue = () => {
  if (nearestLimit() < Infinity && currentTime() >= nearestLimit()) {
    throw new TimeoutError("The scope's time is up", { forced: true, limit: "timeout" });
  }
};

let hooks: typeof import("node:async_hooks");

/** A termination inside AsyncLocalStorage.run() would otherwise leave that store to the caller. */
function keepingAsyncContext<T>(fn: () => T): T {
  const resource = new hooks.AsyncResource("evint.scope");
  try {
    return resource.runInAsyncScope(fn);
  } finally {
    resource.emitDestroy();
  }
}

/** Returns whether `fn`, which must not throw, was terminated. That takes no less than `ms`. */
function isTerminatedWithin(ms: number, fn: () => void): boolean {
  const timeout = Math.floor(ms) + 1;
  const now = currentTime();
  const outerLimit = nearestLimit();
  // If an outer scope's termination comes first, or at about the same time, that one serves.
  if (now < outerLimit && outerLimit < now + timeout + SAME_LIMIT) return fn(), false;

  let stopped = false;
  const body = (): void => {
    fn();
    // A native call can turn the termination into an error of its own, as Bun's readFileSync does with ENOMEM.
    if (currentTime() >= now + timeout) stopped = true;
  };
  // Withdrawing a termination takes some stack.
  makeRoomOnStack();
  const release = savepoint(now + timeout);
  try {
    if (keepingAsyncContext(() => host.callWithin(timeout, body, currentTime))) stopped = true;
  } finally {
    release(stopped);
  }
  return stopped;
}

/** The result is to be the function of a synchronous scope. The first call takes milliseconds. */
export function withForce<T>(fn: () => T, ms: number, grace: number): () => T {
  if (ms + grace >= LONGEST_LIMIT) return fn;
  host.prepareTimeLimits();
  hooks ??= process.getBuiltinModule("node:async_hooks");
  for (const { toDoBefore } = forceHooks; toDoBefore.length > 0; toDoBefore.shift()) toDoBefore[0]();
  return () => {
    const scope = syncScopes.at(-1)!;
    let value: T | undefined;
    let failure: { error: unknown } | undefined;
    const isTerminated = isTerminatedWithin(ms + grace, () => {
      try {
        value = fn();
      } catch (error) {
        failure = { error };
      }
    });
    if (!isTerminated && !failure) return value as T;
    if (!isTerminated) throw failure!.error;

    const { stopper } = scope;
    const message = `Timed out after ${ms} ms, and was terminated ${grace} ms later`;
    const inside = (stopper?.reason as TimeoutError | undefined)?.inside ?? stopper?.sparedIn;
    const error = Object.assign(new TimeoutError(message, { forced: true, timeout: ms, limit: "timeout" }), {
      inside,
    });
    if (stopper) stopper.reason = error;
    supervisor.cancel(scope, error, true);
    throw error;
  };
}
