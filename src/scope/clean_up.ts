/*
 * Ends what a cancelled scope's code repeats, once its time for cleaning up is over.
 *
 * A poll holds the thread too briefly for a sample to find it, so this rests on the steps of async functions. A
 * stop at every `await`, or in every call, would keep a rollback from getting to the end. So it comes only at the
 * head of a loop, in a function that calls itself, and in a fan-out: a function that one synchronous run calls
 * more than once from the same place, as GraphQL calls a resolver for each item of a list.
 */
import type { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { withStackTraceLimit } from "../common/frames.ts";
import { Step } from "../common/inserted_globals.ts";
import type { Place } from "../thread/monitors.ts";
import { currentTime, thisThread } from "../thread/thread_state.ts";
import type { Scope } from "./scope.ts";

/** The function, its caller, and that one's. */
const FRAMES_OF_A_PLACE = 3;

/** The places that a run has called from. Other microtasks may come before its end is noted, but in other contexts. */
let runs: AsyncLocalStorage<{ places: Set<string>; hasEnded: boolean }> | undefined;
/** With the stop that they get. One serves for all, since there may be many thousands. */
const fanOuts = new WeakMap<Scope, Map<string, Error>>();

/** Whether the time is over for the code of `scope`. */
function isOver(scope: Scope): boolean {
  let cleanup = Infinity;
  return scope.find(({ state, limits, stopper }) => {
    if (state === "cancelled") cleanup = Math.min(cleanup, limits.cleanup ?? Infinity);
    return stopper !== undefined && (stopper.isRelapsed || currentTime() >= stopper.cancelledAt + cleanup);
  }) !== undefined;
}

function isRepeatedInRun(place: string): boolean {
  runs ??= new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)();
  const known = runs.getStore();
  if (known?.hasEnded === false) return known.places.size === known.places.add(place).size;
  const run = { places: new Set([place]), hasEnded: false };
  runs.enterWith(run);
  queueMicrotask(() => run.hasEnded = true);
  return false;
}

function stopForFanOut(cancelledBy: Scope, entry: Place["entry"]): Error | undefined {
  const trace = { stack: "" };
  withStackTraceLimit(FRAMES_OF_A_PLACE, () => Error.captureStackTrace(trace, entry));
  const place = String(trace.stack);
  if (!fanOuts.has(cancelledBy)) fanOuts.set(cancelledBy, new Map());
  const known = fanOuts.get(cancelledBy)!;
  if (!known.has(place) && isRepeatedInRun(place)) known.set(place, cancelledBy.stopper!.stopAt({ entry }));
  return known.get(place);
}

/** For a step in the code of `scope`. */
export function stopIfCleanUpIsOver(scope: Scope, step: number, entry: Place["entry"]): void {
  const { cancelledBy } = scope;
  if (!cancelledBy || !isOver(scope)) return;
  if (!cancelledBy.isExposedAt({ kind: "inserted", entry, nativeDepth: thisThread.nativeDepth })) return;
  const stop = step === Step.REPEAT
    ? cancelledBy.stopper!.stopAt({ entry })
    : stopForFanOut(cancelledBy, entry);
  if (!stop) return;
  cancelledBy.onStop?.();
  throw stop;
}
