import { callable, isThenable } from "../common/validate.ts";
import { host } from "../runtime/current.ts";
import type { CancelOptions } from "./cancel_options.ts";
import { currentScope } from "./current.ts";
import { supervisor } from "./supervisor.ts";
import { limitsOf, Task } from "./task.ts";

const OPTIONS = ["timeout", "on", "signal", "shield"];

function runIn(task: Task, fn: (signal: AbortSignal) => unknown): void {
  const finish = (): boolean => (supervisor.cancelIfNoticed(task.scope), task.finish());
  const succeed = (value: unknown): unknown => finish() && task.outcome.resolve(value);
  const fail = (error: unknown): unknown => finish() && task.outcome.reject(error);
  try {
    const result = task.run(fn);
    if (result instanceof Promise) result.then(succeed, fail);
    else if (!isThenable(result)) succeed(result);
    // A query builder, say, starts its work only in `then`.
    else task.run(() => Promise.resolve(result)).then(succeed, fail);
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
 * moment, or has since kept the event loop from a turn for 100 ms. Other code is never thrown into, and
 * nothing is terminated by force.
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
    const task = new Task(around, limits);
    runIn(task, fn);
    task.isClaimed = true;
    return task.outcome.promise as Promise<T>;
  } catch (error) {
    return Promise.reject(error);
  }
}
