/*
 * A stop can get out of its scope, as in a cached promise, and end code that has merely awaited that. Such code
 * has failed, though nobody has been told. So the error is printed and the exit status is 1, and if that code was
 * the main module, the error is as fatal as any other.
 *
 * Both runtimes report a rejection in the async context where it happened, which tells whose code has ended.
 */
import type { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { setImmediate } from "node:timers";
import { runtime } from "../../ffi/mod.ts";
import { printFailure } from "../common/callback_errors.ts";
import { originalOf } from "../common/intercept.ts";
import { type StopOwner, stops } from "../common/stops.ts";

/** The synchronous scope that the running code has come after. */
let leftBehind: AsyncLocalStorage<StopOwner> | undefined;
let hasWarned = false;
let lookAtMain: NodeJS.Immediate | undefined;

/** A synchronous scope has no async context of its own, for speed. So what follows a stopped one is marked. */
export function leaveBehind(owner: StopOwner): void {
  leftBehind ??= new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)();
  leftBehind.enterWith(owner);
}

/** Deno reports the main module's failure like any rejection. But importing that module again fails with it too. */
async function rethrowFromMain(url: string): Promise<void> {
  lookAtMain = undefined;
  try {
    // JSR accepts import() only with a fixed name.
    await originalOf(Function)("url", "return import(url)")(url);
  } catch (error) {
    if (stops.delete(error as object)) throw error;
  }
}

/** For a stop that has rejected a promise which nobody handles. */
export function noteRejection(stop: Error): void {
  const owner = stops.get(stop)!;
  const main = runtime.mainModule?.();
  if (main) lookAtMain ??= setImmediate(rethrowFromMain, main);
  if (hasWarned || (owner.kind === "sync" ? leftBehind?.getStore() !== owner : owner.isAround())) return;
  hasWarned = true;
  printFailure("warning: code outside a cancelled scope has awaited its work, and ended with", stop);
}
