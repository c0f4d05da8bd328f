import { type Signal, signalOption } from "../common/signal_names.ts";
import { isUnwinding } from "../common/stops.ts";
import { callable, duration, knownOptions, optionalAbortSignal } from "../common/validate.ts";
import { Interrupt } from "../interrupt/interrupt.ts";
import type { ShieldOptions } from "../interrupt/shield.ts";
import { type AsyncScope, currentScope } from "./async/async_scope.ts";
import { finishAsyncScope, type Limits, openAsyncScope } from "./async/lifetime.ts";
import { markCaller } from "./escaped_stops.ts";
import { stopShield } from "./stop_shield.ts";

/** What can cancel a `cancelScope`. The first to come gives the reason. */
export interface CancelOptions extends ShieldOptions {
  /** After this many milliseconds, with a TimeoutError. Time that a runaway scope took is not counted. */
  timeout?: number;
  /** When this arrives, with an InterruptedError. A signal is then used up, as by `interruptible`. */
  on?: Signal | Interrupt;
  /** When this aborts, with its reason. */
  signal?: AbortSignal;
}

const OPTIONS = ["timeout", "on", "signal", "shield"];

function limitsOf(options: CancelOptions): Limits {
  const { timeout = Infinity, shield, on, signal } = knownOptions(options, OPTIONS);
  return {
    timeout: duration("timeout", timeout),
    shield: stopShield(shield, timeout),
    on: on === undefined || on instanceof Interrupt ? on : signalOption("on", on),
    signal: optionalAbortSignal(signal),
  };
}

function runIn(scope: AsyncScope, fn: (signal: AbortSignal) => unknown): void {
  const succeed = (value: unknown): unknown => finishAsyncScope(scope) && scope.outcome.resolve(value);
  const fail = (error: unknown): unknown => finishAsyncScope(scope) && scope.outcome.reject(error);
  try {
    const result = scope.run(fn);
    if (result instanceof Promise) result.then(succeed, fail);
    else if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") succeed(result);
    // A query builder, say, starts its work only in `then`.
    else scope.run(() => Promise.resolve(result)).then(succeed, fail);
  } catch (error) {
    // The scope around this one is on its way out, and takes this one along.
    if (!isUnwinding(error)) fail(error);
  }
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
    const limits = limitsOf(options);
    callable("fn", fn);
    const around = currentScope();
    const cancelled = around?.cancelledBy;
    if (cancelled) throw cancelled.stopper!.reason;
    limits.signal?.throwIfAborted();
    markCaller();
    const scope = openAsyncScope(around, limits);
    runIn(scope, fn);
    scope.isClaimed = true;
    return scope.outcome.promise as Promise<T>;
  } catch (error) {
    return Promise.reject(error);
  }
}
