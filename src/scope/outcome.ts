import { isUnwinding, stops } from "../common/stops.ts";
import { leaveBehind } from "./escaped_stops.ts";
import type { OpenScope } from "./scope_stack.ts";

export type Outcome<T> = { value: T } | { error: unknown };

export function attempt<T>(fn: () => T): Outcome<T> {
  try {
    return { value: fn() };
  } catch (error) {
    return { error };
  }
}

/**
 * Returns or throws for a scope that has just been closed. `reason` is why it was cancelled, if it was. That
 * wins over any error but an outer scope's.
 */
export function conclude<T>(outcome: Outcome<T>, closed: OpenScope, reason = closed.stopper?.reason): T {
  const error = "error" in outcome ? outcome.error as object : undefined;
  if (reason) {
    for (const cancel of closed.onCancel ?? []) cancel(reason);
    if (closed.stopper?.hasThrown) leaveBehind(closed.stopper);
    // The caller gets the very error that has come out of `fn`, where that is one of this scope's.
    const isOwn = closed.stopper && stops.get(error!) === closed.stopper && stops.delete(error!);
    throw isOwn || isUnwinding(error) ? error : reason;
  }
  if ("error" in outcome) throw error;
  if (typeof (outcome.value as PromiseLike<unknown> | undefined)?.then === "function") {
    throw new TypeError(
      "fn returned a promise, but this scope covers only synchronous code: use cancelScope",
    );
  }
  return outcome.value;
}
