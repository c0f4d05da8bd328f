// Opens an async scope, ties it to all that can cancel it, and unties it again when it ends.
import { openStorage } from "../../interrupt/async_context.ts";
import { currentTime, thisThread } from "../../interrupt/thread_state.ts";
import { openWakeup } from "../../interrupt/wakeup.ts";
import { openScopes } from "../scope_stack.ts";
import type { StopShield } from "../stop_shield.ts";
import { AsyncScope } from "./async_scope.ts";
import { type Source, subscribe } from "./sources.ts";
import { cancelAll, cancelIfNoticed, forget, scheduleNextLook, setDeadline } from "./supervisor.ts";
import { awaitTurn, keepRunningFor } from "./turns.ts";

export interface Limits {
  timeout: number;
  shield: StopShield;
  on?: Source;
  signal?: AbortSignal;
}

/** Cancels the scope along with the synchronous ones that it is opened in. Returns how to undo that. */
function joinSyncScopes(scope: AsyncScope): () => void {
  const around = openScopes().filter(({ callbackDepth }) => callbackDepth === thisThread.callbackDepth);
  const onCancel = (reason: unknown): void => {
    scope.excuseRejection();
    cancelAll([scope], reason);
  };
  for (const open of around) (open.onCancel ??= new Set()).add(onCancel);
  return () => around.forEach((open) => open.onCancel!.delete(onCancel));
}

/** `around` must not be in a cancelled scope. */
export function openAsyncScope(around: AsyncScope | undefined, limits: Limits): AsyncScope {
  const { timeout, shield, on, signal } = limits;
  openWakeup();
  openStorage();
  const now = currentTime();
  const scope = new AsyncScope(around, shield, now);
  try {
    scope.onEnd(forget);
    // If another scope turns out to be a runaway, this tells that it has not held the thread since before.
    awaitTurn();
    if (timeout < Infinity) setDeadline(scope, timeout, now);
    if (openScopes().length > 0) scope.onEnd(joinSyncScopes(scope));
    if (signal) scope.onEnd(subscribe(signal, scope, cancelAll));
    if (on !== undefined) {
      scope.onEnd(subscribe(on, scope, cancelAll));
      scheduleNextLook(now);
    }
    if (timeout < Infinity || on !== undefined) keepRunningFor(scope);
  } catch (error) {
    scope.finish();
    throw error;
  }
  return scope;
}

/** Ends a scope whose function has settled. False if a cancellation has come first. */
export function finishAsyncScope(scope: AsyncScope): boolean {
  cancelIfNoticed(scope);
  if (scope.state !== "open") return false;
  scope.finish();
  return true;
}
