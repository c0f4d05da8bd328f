// What code deep inside a request can ask of, and do about, the scope that it belongs to.
import { callable } from "../common/validate.ts";
import { runUnowned } from "../thread/async_context.ts";
import { currentScope } from "./current.ts";
import { isLive } from "./scope.ts";

/**
 * The signal of the innermost `cancelScope` or request that the running code belongs to, so that code deep inside
 * one can pass it on.
 *
 * @example
 * ```ts
 * import { cancelScope, currentSignal } from "evint";
 * import { setTimeout as pause } from "node:timers/promises";
 *
 * const wait = (ms: number) => pause(ms, undefined, { signal: currentSignal() });
 * await cancelScope({ timeout: 10 }, () => wait(60_000)).catch(console.log);
 * ```
 */
export function currentSignal(): AbortSignal | undefined {
  const scope = currentScope();
  // One that lingers is out of the tree, and has not heard of a cancellation around it.
  const isCancelled = scope?.cancelledBy !== undefined;
  return scope?.find((each) =>
    each.kind === "async" && (isCancelled ? each.state === "cancelled" : isLive(each))
  )
    ?.caller?.signal;
}

/**
 * Runs `fn`, and all that it starts, in no `cancelScope`. Use it for work that requests share, which would otherwise
 * be cancelled with the first that needs it. The stores of other AsyncLocalStorages are kept.
 *
 * @example
 * ```ts
 * import { detached } from "evint";
 *
 * let config: Promise<object> | undefined;
 * export const getConfig = () => config ??= detached(async () => ({ port: 8000 }));
 * ```
 */
export function detached<T>(fn: () => T): T {
  return runUnowned(callable("fn", fn));
}
