/*
 * Keeps a stop that nobody catches from ending the process, and from reaching the program's own handlers of last
 * resort, which usually end it. Every other error goes the way it would have gone.
 *
 * But a stop can get out of its scope, as in a cached promise, and end code that has merely awaited that. Such code
 * has failed, though nobody has been told. So the error is printed and the exit status is 1. The async context of
 * the rejection tells whose code has ended. Only proof counts, since a program that has handled its timeout must
 * not fail for it.
 */
import type { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { printFailure } from "../common/callback_errors.ts";
import { about } from "../common/errors.ts";
import { keepingRegExpStatics } from "../common/regexp_statics.ts";
import { isStop, type StopOwner, stops } from "../common/stops.ts";
import { host } from "../runtime/current.ts";

/** Marks code that is known to be outside a synchronous scope. Each mark is higher than those before it. */
let marks: AsyncLocalStorage<number> | undefined;
let latestMark = 0;
/** For each synchronous scope that has thrown and ended, the first mark after that. */
const endMarks = new WeakMap<StopOwner, number>();
let isFiltering = false;
let hasSpoken = false;

/** A synchronous scope has no async context of its own, for speed. So what follows a stopped one is marked. */
export function leaveBehind(owner: StopOwner): void {
  marks ??= new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)();
  marks.enterWith(++latestMark);
  endMarks.set(owner, latestMark);
  host.traceRejections();
}

function hasEscaped(owner: StopOwner): boolean {
  return owner.kind === "sync"
    ? (marks?.getStore() ?? 0) >= (endMarks.get(owner) ?? Infinity)
    : !owner.isAround();
}

function onRejection(stop: Error): void {
  if (hasSpoken || !hasEscaped(stops.get(stop)!)) return;
  hasSpoken = true;
  printFailure("warning: code outside a cancelled scope has awaited its work, and ended with", stop);
}

let hasNamedSharing = false;

/** Returns the error with which a scope's function has ended. It could pass for that scope's own limit. */
export function noteForeignStop(error: unknown, name: string | undefined): unknown {
  const owner = stops.get(error as object);
  if (hasNamedSharing || owner?.kind !== "async") return error;
  hasNamedSharing = true;
  const message =
    `evint: warning: ${about(name)}a scope has failed with the stop of another, whose work it has ` +
    "awaited. Start work that scopes share with detached().";
  keepingRegExpStatics(() => console.error("%s", message, error));
  return error;
}

export function ignoreStrayStops(): void {
  if (isFiltering) return;
  host.filterUncaught({ ignores: isStop, release: (error) => stops.delete(error as object), onRejection });
  isFiltering = true;
}
