// Runs a function in a synchronous scope, and gives the caller the outcome once that has returned.
import { isUnwinding, stops } from "../common/stops.ts";
import { isThenable } from "../common/validate.ts";
import type { Place } from "../thread/monitors.ts";
import { currentTime, markPending } from "../thread/thread_state.ts";
import { currentScope, scopeOfContext, syncScopes } from "./current.ts";
import { type Limits, Scope } from "./scope.ts";
import type { Stopper } from "./stopper.ts";
import { leaveBehind } from "./stray_stops.ts";
import { supervisor } from "./supervisor.ts";
import type { TriggerSource } from "./triggers.ts";

const MAX_DEPTH = 256;

/** Ends the scope at `depth`, and any that a termination has left inside it. */
export function endSyncScopes(depth: number): void {
  try {
    for (; syncScopes.length > depth; syncScopes.pop()) {
      const scope = syncScopes.at(-1)!;
      scope.isOnStack = false;
      scope.callbackDepth = scope.nativeDepth = 0;
      supervisor.finish(scope);
    }
  } finally {
    // After a stack overflow there may be no room to do more.
    if (syncScopes.length > depth) syncScopes.length = depth;
  }
}

/** The reason wins over any error but an outer scope's stop. One that no stop has led to becomes its cause. */
function errorOf(stopper: Stopper, failure: ErrorOptions | undefined, entry: Place["entry"]): unknown {
  const thrown = failure?.cause;
  if (stopper.hasThrown) leaveBehind(stopper);
  else {
    // Force throws the reason itself.
    if (thrown !== stopper.reason) Object.assign(stopper.reason as Error, failure);
    Error.captureStackTrace(stopper.reason as Error, entry);
  }
  // The caller gets the very error that has come out of `fn`, where that is one of this scope's.
  const isOwn = stops.get(thrown as object) === stopper && stops.delete(thrown as object);
  return isOwn || isUnwinding(thrown) ? thrown : stopper.reason;
}

/** `entry` is the function that the program has called. The thread's context must be open. */
export function runInSyncScope<T>(
  entry: Place["entry"],
  limits: Limits,
  on: TriggerSource | undefined,
  fn: () => T,
): T {
  const depth = syncScopes.length;
  if (depth === MAX_DEPTH) throw new RangeError(`Scopes cannot nest more than ${MAX_DEPTH} deep`);
  const around = currentScope();
  around?.stopIfCancelled(entry);

  const scope = new Scope("sync", around, limits);
  scope.openedIn = scopeOfContext();
  let value: T | undefined;
  let failure: { cause: unknown } | undefined;
  try {
    syncScopes.push(scope);
    scope.enter();
    if (on !== undefined) supervisor.cancelOn(scope, on);
    if (limits.timeout < Infinity) supervisor.setDeadline(scope, limits.timeout, scope.openedAt);
    // The deadline may have passed before it could be set.
    if (limits.timeout < 1 && currentTime() >= scope.openedAt + limits.timeout) markPending();
    try {
      value = fn();
    } catch (cause) {
      failure = { cause };
    }
    supervisor.cancelIfNoticed(scope);
    if (!scope.stopper && !failure) scope.stopIfCancelled(entry);
  } finally {
    endSyncScopes(depth);
  }
  if (scope.stopper) throw errorOf(scope.stopper, failure, entry);
  if (failure) throw failure.cause;
  if (isThenable(value)) {
    throw new TypeError(
      "fn returned a promise, but this scope covers only synchronous code: use cancelScope",
    );
  }
  return value as T;
}
