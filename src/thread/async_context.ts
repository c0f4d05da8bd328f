/*
 * Which async scope the running code belongs to. The runtime carries that across `await`, timers and promises.
 *
 * A callback at a checkpoint merely borrows the thread. If it took on the scope of the code that it interrupts,
 * the timers and scopes that it starts would be cancelled with a stranger's request.
 */
import type { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { thisThread } from "./thread_state.ts";

/** A scope, as far as the layers below it need one. */
export interface Owner {
  throwIfCancelled(): void;
  /** Throws what a checkpoint would throw into its code. */
  stopIfCancelled(entry: (...args: never[]) => void): void;
  /** For one that is not cancelled yet. The result undoes it. */
  whenCancelled(listener: (reason: unknown) => void): () => void;
}

let storage: AsyncLocalStorage<Owner | undefined> | undefined;
let interrupted: Owner | undefined;

export function currentOwner(): Owner | undefined {
  return storage?.getStore();
}

/** The same, but inside a callback it is the owner of the code that has been interrupted. */
export function busyOwner(): Owner | undefined {
  return currentOwner() ?? (thisThread.callbackDepth > 0 ? interrupted : undefined);
}

/** Call it before `runAs`, and before starting a clock: the first time takes milliseconds. */
export function openStorage(): void {
  storage ??= new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)();
  thisThread.isWatched = true;
}

export function runAs<A, T>(owner: Owner | undefined, fn: (argument: A) => T, argument: A): T {
  // Entering a context is most of what a request costs on Deno.
  return storage!.getStore() === owner ? fn(argument) : storage!.run(owner, fn, argument);
}

/** The same as `runDetached`, for code that is not a callback. */
export function runUnowned<T>(fn: () => T): T {
  return currentOwner() ? storage!.run(undefined, fn) : fn();
}

/** The result calls a function with the stores that all AsyncLocalStorages have now. */
export function saveContext(): (fn: () => void) => void {
  return process.getBuiltinModule("node:async_hooks").AsyncLocalStorage.snapshot();
}

/** For after a termination, which leaves the thread in whatever scope it struck. */
export function disown(): void {
  if (currentOwner()) storage!.enterWith(undefined);
}

/** Runs `fn` in no scope. */
export function runDetached<A, T>(fn: (argument: A) => T, argument: A): T {
  const owner = currentOwner();
  if (!owner) return fn(argument);
  try {
    interrupted = owner;
    return runAs(undefined, fn, argument);
  } finally {
    interrupted = undefined;
  }
}
