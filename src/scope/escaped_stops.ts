/*
 * A stop can get out of its scope, as in a cached promise, and end code that has merely awaited that. Such code
 * has failed, though nobody has been told. So the error is printed and the exit status is 1, and if that code was
 * the main module, the error is as fatal as any other.
 *
 * Both runtimes report a rejection in the async context where it happened, which tells whose code has ended.
 * Only proof changes the status, since a program that has handled its timeout must not fail for it.
 */
import type { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { setImmediate } from "node:timers";
import { runtime } from "../../ffi/mod.ts";
import { printFailure } from "../common/callback_errors.ts";
import { originalOf } from "../common/intercept.ts";
import { type StopOwner, stops } from "../common/stops.ts";

const OUTSIDE = "warning: code outside a cancelled scope";

/** Marks code that is known to be outside a scope. Each mark is higher than those before it. */
let marks: AsyncLocalStorage<number> | undefined;
let latestMark = 0;
/** For each synchronous scope that has thrown and ended, the first mark after that. */
const endMarks = new WeakMap<StopOwner, number>();
const said = new Set<string>();
let lookAtMain: NodeJS.Immediate | undefined;

function mark(): number {
  marks ??= new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)();
  marks.enterWith(++latestMark);
  return latestMark;
}

/** A synchronous scope has no async context of its own, for speed. So what follows a stopped one is marked. */
export function leaveBehind(owner: StopOwner): void {
  endMarks.set(owner, mark());
}

/** For the caller of an async scope, where having no context proves nothing. */
export function markCaller(): void {
  if (runtime.forwardsWithoutContext && marks?.getStore() === undefined) mark();
}

function hasEscaped(owner: StopOwner): "yes" | "no" | "perhaps" {
  const found = marks?.getStore();
  if (owner.kind === "sync") return (found ?? 0) >= (endMarks.get(owner) ?? Infinity) ? "yes" : "no";
  if (owner.isAround()) return "no";
  return found === undefined && runtime.forwardsWithoutContext ? "perhaps" : "yes";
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
  const main = runtime.mainModule?.();
  if (main) lookAtMain ??= setImmediate(rethrowFromMain, main);
  const verdict = hasEscaped(stops.get(stop)!);
  if (verdict === "no" || said.has(verdict)) return;
  said.add(verdict);
  if (verdict === "yes") printFailure(`${OUTSIDE} has awaited its work, and ended with`, stop);
  else console.error(`evint: ${OUTSIDE} may have awaited its work, and ended with`, stop);
}
