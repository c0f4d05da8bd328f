/*
 * Decides when the code of a cancelled async scope is thrown into.
 *
 * Throwing at every checkpoint, as a synchronous scope does, would break too much. That code includes the
 * scope's own clean-up, and the callbacks of pools and connections that were merely started on its behalf. So
 * only a hog is stopped: code that was running when the cancellation came, or that has since held the thread
 * for 100 ms without a turn. Its `finally` blocks then get 100 ms more, after which every checkpoint throws.
 * A turn wipes the slate.
 *
 * Who holds the thread is found by sampling. Leaving the pending word set instead would make all other code
 * some thirty times slower.
 */
import type { Place } from "../../interrupt/monitors.ts";
import { DependencyCall } from "../../interrupt/shield.ts";
import { markPending } from "../../interrupt/thread_state.ts";
import { makeRoomOnStack } from "../../interrupt/stack_room.ts";
import { endOfShield } from "../stop_shield.ts";
import { CLEAN_UP_TIME } from "../stopper.ts";
import type { AsyncScope } from "./async_scope.ts";

export const HOG_TIME = 100;
/** The time between samples, once a cancelled scope's code has been seen. */
export const SAMPLE_INTERVAL = 2;

interface Suspect {
  /** How much longer it may hold the thread. */
  allowance: number;
  /** Since when it is to be stopped, which is where the shield's wait begins. */
  stopsFrom: number;
  wasStopped: boolean;
}

/** The cancelled scopes whose code has been seen since the latest turn. */
const suspects = new Map<AsyncScope, Suspect>();
let lastSeen: AsyncScope | undefined;
let lastSampleAt = 0;
/** That of the scope whose code was found running last, be it cancelled or not. */
const call = new DependencyCall();
let caller: AsyncScope | undefined;

function suspectOf(scope: AsyncScope): Suspect {
  if (!suspects.has(scope)) {
    suspects.set(scope, { allowance: HOG_TIME, stopsFrom: Infinity, wasStopped: false });
  }
  return suspects.get(scope)!;
}

export function hasSuspects(): boolean {
  return suspects.size > 0;
}

export function clearSuspects(): void {
  suspects.clear();
  lastSeen = caller = undefined;
  call.forget();
}

/** Call it before each sample. Returns since when `busy` is known to have been in a dependency. */
export function noteCall(busy: AsyncScope | undefined, place: Place, now: number): number {
  if (busy !== caller) call.forget();
  caller = busy;
  if (busy?.isExposedAt(place)) call.note(place, now);
  return call.since;
}

/** `cancel` cancels a scope whose code is running. That very code is then stopped, and not what it awaits. */
export function catchRunning(scope: AsyncScope, now: number, cancel: () => void): void {
  const suspect = suspectOf(scope);
  queueMicrotask(() => {
    if (suspect.allowance > 0) suspect.stopsFrom = Infinity;
  });
  cancel();
  suspect.stopsFrom = now;
  markPending();
}

/** Takes a sample. `scope` is the cancelled one that the running code belongs to. Returns what to throw. */
export function sample(scope: AsyncScope | undefined, place: Place, now: number): Error | undefined {
  // After another's sample, a long gap may as well have been that one's code, with no checkpoint in it.
  const held = scope === lastSeen ? now - lastSampleAt : Math.min(now - lastSampleAt, SAMPLE_INTERVAL);
  lastSeen = scope;
  lastSampleAt = now;
  if (!scope) return undefined;
  if (suspects.has(scope)) suspectOf(scope).allowance -= held;
  const suspect = suspectOf(scope);
  if (suspect.allowance <= 0) suspect.stopsFrom = Math.min(suspect.stopsFrom, now);
  if (suspect.stopsFrom === Infinity || !scope.isExposedAt(place)) return undefined;
  if (place.dependency && now < endOfShield(scope.shield, suspect.stopsFrom, call)) return undefined;

  if (!suspect.wasStopped) makeRoomOnStack();
  const stop = scope.stopper!.stopAt(place);
  if (!suspect.wasStopped) {
    Object.assign(suspect, { allowance: CLEAN_UP_TIME, stopsFrom: Infinity, wasStopped: true });
    call.forget();
  }
  return stop;
}
