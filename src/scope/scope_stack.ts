/*
 * The stack of open synchronous scopes, and what a checkpoint does about them.
 *
 * Code can catch a scope's error and carry on. So a cancelled scope throws at every checkpoint until it ends.
 * But under evint/preempt the `finally` blocks are full of checkpoints too, and would never finish. So after
 * the first throw, inserted checks allow some time for cleaning up, and only then start throwing again. In a
 * dependency they wait for the shield on top of that, both times.
 */
import { type Place, removeMonitor, wakeAt } from "../interrupt/monitors.ts";
import { DependencyCall } from "../interrupt/shield.ts";
import { currentTime, markPendingForOwnCode, thisThread } from "../interrupt/thread_state.ts";
import { makeRoomOnStack } from "../interrupt/stack_room.ts";
import { expectCheckpointAt } from "./limit_notice.ts";
import { endOfShield, type StopShield } from "./stop_shield.ts";
import { Stopper } from "./stopper.ts";

export interface Scope {
  /** When it next needs the thread's attention, on the clock of currentTime(). */
  wakeAt(now: number): number;
  /** Returns an error once the scope is cancelled. It is asked only where that can be thrown. */
  poll(now: number): Error | undefined;
  /** For how long after its first throw the inserted checks let it be. */
  readonly cleanUpTime: number;
  readonly shield: StopShield;
  /** The deadline, if nothing but a checkpoint can enforce it. */
  readonly limit: number;
}

export interface OpenScope {
  readonly scope: Scope;
  readonly depth: number;
  /**
   * A scope throws only at the depth where it was opened, and so never into a callback that interrupts it.
   */
  readonly callbackDepth: number;
  /** Nor does an inserted check throw through a C function that the scope's code has called. */
  readonly nativeDepth: number;
  readonly call: DependencyCall;
  /** The scope's limit, until a checkpoint has followed that. */
  unseenLimit: number;
  /** Set once it is cancelled. */
  stopper?: Stopper;
  /** From when inserted checks throw in the program's own code. */
  throwsFrom: number;
  /** The dependency in which the latest checkpoint has spared it. */
  sparedIn?: string;
  /** To be called if it ends cancelled. They cancel the async scopes that were opened inside it. */
  onCancel?: Set<(reason: unknown) => void>;
}

const MAX_DEPTH = 256;

const stack: OpenScope[] = [];

function arm(now: number): void {
  let at = Infinity;
  let limit = Infinity;
  for (const { scope, throwsFrom, call, unseenLimit } of stack) {
    const nextStep = throwsFrom > now ? throwsFrom : endOfShield(scope.shield, throwsFrom, call);
    at = Math.min(at, scope.wakeAt(now), nextStep > now ? nextStep : Infinity);
    limit = Math.min(limit, unseenLimit);
  }
  if (stack.length > 0) wakeAt(checkScopes, at, now);
  else removeMonitor(checkScopes, now);
  expectCheckpointAt("sync", limit);
}

function checkScope(open: OpenScope, place: Place, now: number): void {
  const { scope } = open;
  if (!open.stopper) {
    const reason = scope.poll(now);
    if (!reason) return;
    open.stopper = new Stopper(reason, "sync", () => stack.includes(open));
    open.throwsFrom = now;
  }
  // It is cancelled all the same, and so ends with its error even if no checkpoint follows the C call.
  if (place.nativeDepth > open.nativeDepth) return;
  const from = place.dependency ? endOfShield(scope.shield, open.throwsFrom, open.call) : open.throwsFrom;
  if (place.kind === "inserted" && now < from) {
    open.sparedIn = place.dependency;
    return markPendingForOwnCode();
  }
  const isFirst = !open.stopper.hasThrown;
  if (isFirst) makeRoomOnStack();
  const stop = open.stopper.stopAt(place);
  if (isFirst) {
    open.throwsFrom = now + scope.cleanUpTime;
    open.call.forget();
  }
  open.sparedIn = undefined;
  throw stop;
}

function isExposed({ callbackDepth }: OpenScope): boolean {
  return thisThread.criticalDepth === 0 && callbackDepth === thisThread.callbackDepth;
}

function checkScopes(place: Place, now: number): void {
  try {
    for (const open of stack) {
      if (now >= open.unseenLimit) open.unseenLimit = Infinity;
      if (isExposed(open) && place.nativeDepth <= open.nativeDepth) open.call.note(place, now);
    }
    for (const open of stack) if (isExposed(open)) checkScope(open, place, now);
  } finally {
    arm(now);
  }
}

/** The thread's context must be open. */
export function openScope(scope: Scope): OpenScope {
  if (stack.length === MAX_DEPTH) throw new RangeError(`Scopes cannot nest more than ${MAX_DEPTH} deep`);
  const open: OpenScope = {
    scope,
    depth: stack.length,
    callbackDepth: thisThread.callbackDepth,
    nativeDepth: thisThread.nativeDepth,
    call: new DependencyCall(),
    unseenLimit: scope.limit,
    throwsFrom: Infinity,
  };
  stack.push(open);
  try {
    arm(currentTime());
  } catch (error) {
    // After a stack overflow there may be no room to do more. The next look finds the stack as it should be.
    stack.pop();
    throw error;
  }
  return open;
}

/** Closes the scope at `depth`, and any that were left open inside it. */
export function closeScopes(depth: number): void {
  stack.length = depth;
  arm(currentTime());
}

export function openScopes(): readonly OpenScope[] {
  return stack;
}
