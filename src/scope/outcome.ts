import { isUnwinding, type OpenScope } from "../interrupt/scope_stack.ts";

export type Outcome<T> = { value: T } | { error: unknown };

export function attempt<T>(fn: () => T): Outcome<T> {
  try {
    return { value: fn() };
  } catch (error) {
    return { error };
  }
}

const rethrowUnless = (expected: Error) => (error: unknown): void => {
  if (error !== expected) throw error;
};

/**
 * Returns or throws for a scope that has just been closed. Its own error wins over any but an outer scope's.
 */
export function conclude<T>(outcome: Outcome<T>, closed: OpenScope): T {
  if ("error" in outcome) throw closed.error && !isUnwinding(outcome.error) ? closed.error : outcome.error;
  if (closed.error) {
    // An async function has turned the error into a rejection, which the caller never gets to handle.
    if (outcome.value instanceof Promise) outcome.value.catch(rethrowUnless(closed.error));
    throw closed.error;
  }
  if (typeof (outcome.value as PromiseLike<unknown> | undefined)?.then === "function") {
    throw new TypeError("fn returned a promise, but a scope covers only synchronous code");
  }
  return outcome.value;
}
