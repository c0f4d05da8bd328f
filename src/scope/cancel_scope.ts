import { callable, isThenable } from "../common/validate.ts";
import { host } from "../runtime/current.ts";
import type { CancelOptions } from "./cancel_options.ts";
import { currentScope } from "./current.ts";
import { PromisedTask } from "./promised_task.ts";
import { noteForeignStop } from "./stray_stops.ts";
import { supervisor } from "./supervisor.ts";
import { limitsOf } from "./task.ts";

const OPTIONS = ["timeout", "on", "signal", "shield", "busy", "cleanup", "name"];

/** A stack takes as long as all the rest of a scope, so past a first thousand only ten are taken in each millisecond. */
const STACKS = { interval: 0.1, burst: 100 };
let stacksPaidUntil = 0;

function mayTakeStack(now: number): boolean {
  if (stacksPaidUntil > now + STACKS.burst) return false;
  stacksPaidUntil = Math.max(stacksPaidUntil, now) + STACKS.interval;
  return true;
}

function runIn(task: PromisedTask, fn: (signal: AbortSignal) => unknown): void {
  const finish = (): boolean => (supervisor.cancelIfNoticed(task.scope), task.finish());
  const { resolve, reject } = task.outcome!;
  const succeed = (value: unknown): unknown => finish() && resolve(value);
  const fail = (error: unknown): unknown => finish() && reject(noteForeignStop(error, task.name));
  try {
    const result = task.run(fn, task.signal!);
    if (result instanceof Promise) result.then(succeed, fail);
    else if (!isThenable(result)) succeed(result);
    // A query builder, say, starts its work only in `then`.
    else task.run((thenable) => Promise.resolve(thenable), result).then(succeed, fail);
  } catch (error) {
    fail(error);
  }
}

/** The code that asks may be stopped before it gets to handle this. */
function refusal(reason: unknown): Promise<never> {
  const promise = Promise.reject(reason);
  promise.catch(() => {});
  return promise;
}

/**
 * Runs `fn`, which may be async, and settles as it does. If the scope is cancelled first, the promise rejects
 * at once, and the signal that `fn` was given aborts with the same reason.
 *
 * Whatever `fn` starts belongs to the scope, across `await`, timers and promises, and so do scopes inside it.
 * Once it is cancelled, checkpoints throw into such code only if that hogs the thread: it was running at that
 * moment, or has since kept the event loop from a turn for 100 ms. Other code is left alone, unless `cleanup` is
 * given, and nothing is terminated by force.
 *
 * What is thrown into the code is a separate error, which is ignored if nothing catches it. The promise's own
 * rejection has to be handled like any other.
 *
 * @example
 * ```ts
 * import { cancelScope, checkpoint, TimeoutError } from "evint";
 *
 * try {
 *   await cancelScope({ timeout: 20 }, async () => {
 *     await Promise.resolve();
 *     for (;;) checkpoint();
 *   });
 * } catch (error) {
 *   if (!(error instanceof TimeoutError)) throw error;
 * }
 * ```
 */
export function cancelScope<T>(
  options: CancelOptions,
  fn: (signal: AbortSignal) => T | PromiseLike<T>,
): Promise<T> {
  try {
    const limits = limitsOf(options, OPTIONS);
    callable("fn", fn);
    const around = currentScope();
    const cancelled = around?.cancelledBy;
    if (cancelled) return refusal(cancelled.stopper!.reason);
    limits.signal?.throwIfAborted();
    host.traceRejections();
    const task = new PromisedTask(around, limits, options.name);
    if (limits.timeout < Infinity && mayTakeStack(task.scope.openedAt)) task.opening = new Error();
    const { promise } = task.outcome!;
    runIn(task, fn);
    task.isClaimed = true;
    return promise as Promise<T>;
  } catch (error) {
    return Promise.reject(error);
  }
}
