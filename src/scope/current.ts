// Finds the scopes of the running code. Synchronous ones are on a stack, since an async context would cost them
// several times their price. Async ones are in the context, which the runtime carries across `await`.
import { busyOwner, currentOwner } from "../thread/async_context.ts";
import { thisThread } from "../thread/thread_state.ts";
import type { Scope } from "./scope.ts";

/** The synchronous scopes that are open, innermost last. */
export const syncScopes: Scope[] = [];

/** The last of these is taken for the async scope of any code that has none. Only a test's limit goes here. */
export const adopters: Scope[] = [];

export function scopeOfContext(): Scope | undefined {
  return currentOwner() as Scope | undefined;
}

/** The innermost scope that the running code belongs to. A callback belongs to none that it has interrupted. */
export function currentScope(): Scope | undefined {
  const context = scopeOfContext();
  const top = syncScopes.at(-1);
  const { callbackDepth } = thisThread;
  if (top?.callbackDepth === callbackDepth && top.openedIn === context) return top;
  return context?.callbackDepth === callbackDepth ? context : undefined;
}

/** Whose code holds the thread. In a callback, that includes the code which it has interrupted. */
export class Running {
  /** The innermost scope. */
  readonly scope: Scope | undefined;
  readonly asyncScope: Scope | undefined;

  /** At a turn no code is running, whatever the context of the wakeup. */
  constructor(isTurn = false) {
    if (isTurn) return;
    const own = busyOwner() as Scope | undefined;
    const isAdopted = adopters.length > 0 &&
      !own?.find(({ state, lingers }) => state !== "finished" || lingers);
    this.asyncScope = isAdopted ? adopters.at(-1) : own;
    this.scope = syncScopes.length === 0 ? this.asyncScope : currentScope() ?? syncScopes.at(-1);
  }

  isIn(scope: Scope): boolean {
    return scope.isOnStack || (this.asyncScope?.isWithin(scope) ?? false);
  }

  /** The scope whose stop this code would get. */
  get cancelledBy(): Scope | undefined {
    if (!this.scope) return undefined;
    const isCancelled = (scope: Scope) =>
      scope.state === "cancelled" && scope.callbackDepth === thisThread.callbackDepth;
    return (syncScopes.find(isCancelled) ?? this.asyncScope)?.cancelledBy;
  }
}
