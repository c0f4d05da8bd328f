/*
 * The stack of open synchronous scopes, and what a checkpoint does about them.
 *
 * Code can catch a scope's error and carry on. So a cancelled scope throws at every checkpoint until it ends.
 * But under evint/preempt the `finally` blocks are full of checkpoints too, and would never finish. So after
 * the first throw, inserted checks allow some time for cleaning up, and only then start throwing again. In a
 * dependency they wait for the shield on top of that, both times.
 */
import { type Place, removeMonitor, wakeAt } from "../interrupt/monitors.ts";
import { currentTime, markPendingForOwnCode, thisThread } from "../interrupt/thread_state.ts";
import { makeRoomOnStack } from "./stack_room.ts";
import { Stopper } from "./stopper.ts";

export interface Scope {
  /** When it next needs the thread's attention, on the clock of currentTime(). */
  wakeAt(now: number): number;
  /** Returns an error once the scope is cancelled. It is asked only where that can be thrown. */
  poll(now: number): Error | undefined;
  /** For how long after its first throw the inserted checks let it be. */
  readonly cleanUpTime: number;
  readonly shield: number;
}

export interface OpenScope {
  readonly scope: Scope;
  readonly depth: number;
  /**
   * A scope throws only at the depth where it was opened, and so never into a callback that interrupts it.
   */
  readonly callbackDepth: number;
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
  if (stack.length === 0) return removeMonitor(checkScopes, now);
  let at = Infinity;
  for (const { scope, throwsFrom } of stack) {
    at = Math.min(at, scope.wakeAt(now));
    if (throwsFrom + scope.shield > now) at = Math.min(at, throwsFrom + scope.shield);
  }
  wakeAt(checkScopes, at, now);
}

function checkScope(open: OpenScope, place: Place, now: number): void {
  const { scope } = open;
  if (!open.stopper) {
    const reason = scope.poll(now);
    if (!reason) return;
    open.stopper = new Stopper(reason, "sync", () => stack.includes(open));
    open.throwsFrom = now;
  }
  if (place.kind === "inserted" && now < open.throwsFrom + (place.dependency ? scope.shield : 0)) {
    open.sparedIn = place.dependency;
    return markPendingForOwnCode();
  }
  const isFirst = !open.stopper.hasThrown;
  if (isFirst) makeRoomOnStack();
  const stop = open.stopper.stopAt(place);
  if (isFirst) open.throwsFrom = now + scope.cleanUpTime;
  open.sparedIn = undefined;
  throw stop;
}

function checkScopes(place: Place, now: number): void {
  try {
    if (thisThread.criticalDepth > 0) return;
    for (const open of stack) {
      if (open.callbackDepth === thisThread.callbackDepth) checkScope(open, place, now);
    }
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
