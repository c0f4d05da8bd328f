/*
 * Knows whose code has held the thread, and since when.
 *
 * Samples cannot tell. Charging the time between two of them to whoever runs at the second blames a bystander for
 * another's JSON.parse. So the transform has async functions report their steps, and from one that gets the thread
 * to one that gives it up, the time is proven to be that owner's.
 */
import { Step } from "../common/inserted_globals.ts";
import { currentOwner, type Owner, runAs } from "./async_context.ts";
import type { Place } from "./monitors.ts";
import { pending, thisThread } from "./thread_state.ts";

export const holder = {
  owner: undefined as Owner | undefined,
  since: 0,
};

export interface StepListener {
  /** The word is set, and the holder may be about to change. It must not throw. */
  beforeChange(entry: Place["entry"]): void;
  /** For a step at which a stop may be thrown. */
  mayStop(owner: Owner, step: number, entry: Place["entry"]): void;
}

let listener: StepListener | undefined;

/** Until then, steps do nothing. The thread's context must be open. */
export function listenToSteps(given: StepListener): void {
  listener = given;
}

export function reportStep<T>(value: T, step: number): T {
  if (listener === undefined) return value;
  const owner = step === Step.LEAVE ? undefined : currentOwner();
  if (owner !== undefined && step >= Step.CALL) listener.mayStop(owner, step, reportStep);
  if (step === Step.REPEAT) return value;
  // A holder that is still there has ended by a throw, which reports nothing.
  if (step === Step.RESUME) holder.owner = undefined;
  if (pending.word[0] > 0) listener.beforeChange(reportStep);
  if (owner !== undefined) holder.since = thisThread.context!.now();
  holder.owner = owner;
  return value;
}

const leave = (): void => reportStep(undefined, Step.LEAVE);

/** Runs `fn` as the code of `owner`, which holds the thread meanwhile. */
export function runAsHolder<A, T>(owner: Owner, fn: (argument: A) => T, argument: A): T {
  const caller = holder.owner;
  leave();
  holder.owner = owner;
  holder.since = thisThread.context!.now();
  try {
    return runAs(owner, fn, argument);
  } finally {
    if (pending.word[0] > 0) runAs(owner, leave, undefined);
    holder.owner = caller;
    if (caller) holder.since = thisThread.context!.now();
  }
}
