/*
 * The monitor that cancels async scopes, and stops their code.
 *
 * A deadline that passes while other code is running is not acted on there and then. That code may turn out
 * to be a runaway, whose time is refunded; and the signal's listeners should not run in the middle of it. So
 * such a scope is only noted as overdue, and is cancelled at the next turn or when its own code is seen.
 */
import { TimeoutError } from "../../common/errors.ts";
import { withStackTraceLimit } from "../../common/frames.ts";
import { type Place, removeMonitor, wakeAt } from "../../interrupt/monitors.ts";
import { DEFAULT_SHIELD } from "../../interrupt/shield.ts";
import { canRunCallbacks, currentTime, thisThread } from "../../interrupt/thread_state.ts";
import { makeRoomOnStack } from "../../interrupt/stack_room.ts";
import { expectCheckpointAt } from "../limit_notice.ts";
import { nextLookBefore } from "../stop_shield.ts";
import { type AsyncScope, busyScope } from "./async_scope.ts";
import { Deadline, earliest, refund, takeDue } from "./deadlines.ts";
import { catchRunning, hasSuspects, HOG_TIME, noteCall, sample, SAMPLE_INTERVAL } from "./hogs.ts";
import { hasSignals, pollSignals, watchTerminal } from "./sources.ts";
import { awaitTurn, noteTurn, takeTimeHeld } from "./turns.ts";

/** How often to look whether a cancelled scope's code has come back to life. Each look wakes an idle thread. */
const PATROL_INTERVAL = 100;
/** How often to note a turn while deadlines are open. A refund is too large by this much at most. */
const TURN_INTERVAL = 250;
/** Code that is found this long after a deadline may have begun since, behind code that has no checkpoints. */
const TOO_LATE_TO_TELL = 25;

/** The scopes whose deadline has passed, each with whether its code was running then. */
const overdue = new Map<AsyncScope, boolean>();
/** Nothing announces that a cancelled scope has no code left to run, but then its object is collected. */
const collected = new FinalizationRegistry(() => cancelledCount--);
let cancelledCount = 0;
let nextLook = Infinity;

function lookBy(at: number, now: number): void {
  if (at >= nextLook) return;
  wakeAt(supervise, at, now);
  nextLook = at;
}

function cancel(scope: AsyncScope, reason: unknown, wasRunning: boolean, abortsLater = false): void {
  if (scope.state !== "open") return;
  const now = currentTime();
  collected.register(scope, undefined);
  cancelledCount++;
  // What the scope has been waiting for fails now, so this is when its code is most likely to run.
  lookBy(now + SAMPLE_INTERVAL, now);
  const act = (): void => scope.cancel(reason, { isCutShort: wasRunning, abortsLater });
  if (!wasRunning) return act();
  awaitTurn();
  catchRunning(scope, now, act);
}

export function cancelAll(scopes: Iterable<AsyncScope>, reason: unknown, abortsLater = false): void {
  const busy = busyScope();
  for (const scope of scopes) cancel(scope, reason, busy?.isWithin(scope) ?? false, abortsLater);
}

function timeOut(scope: AsyncScope, wasRunning: boolean, abortsLater = false): void {
  const { timeout } = scope.deadline!;
  // The frames here say nothing. If there is code to stop, the error gets that code's.
  const reason = withStackTraceLimit(0, () => new TimeoutError(`Timed out after ${timeout} ms`, { timeout }));
  cancel(scope, reason, wasRunning, abortsLater);
}

function noteOverdue(busy: AsyncScope | undefined, now: number): void {
  takeDue<AsyncScope>(now, ({ owner, endsAt }) => {
    const isCertain = owner!.startDepth !== undefined || now - endsAt < TOO_LATE_TO_TELL;
    overdue.set(owner!, isCertain && busy !== undefined && busy.isWithin(owner!));
  });
}

/** Code with no limit of its own may never let a turn come, so the overdue do not wait long for that. */
function isStarved(scope: AsyncScope, busy: AsyncScope | undefined, now: number): boolean {
  const limited = busy?.find(({ deadline, stopper }) => deadline !== undefined || stopper !== undefined);
  return now - scope.deadline!.endsAt >= HOG_TIME && (!limited || scope.isWithin(limited));
}

/** Cancelling calls the signal's listeners, and so waits for a library as a callback does. */
function mustWait(place: Place, busy: AsyncScope, inDependencySince: number, now: number): boolean {
  if (place.nativeDepth > 0 && !busy.isExposedAt(place)) return true;
  const until = inDependencySince + Math.min(busy.shield.wait, DEFAULT_SHIELD);
  if (!place.dependency || now >= until) return false;
  lookBy(until, now);
  return true;
}

function cancelWhatIsDue(place: Place, busy: AsyncScope | undefined, now: number): void {
  const { kind } = place;
  if (kind !== "turn") makeRoomOnStack();
  // Only an explicit checkpoint or a scope makes code expect that others may run in the middle of it.
  const abortsLater = kind === "inserted" && (!busy || place.nativeDepth > 0);
  pollSignals((scopes, reason) => cancelAll(scopes, reason, abortsLater));
  for (const [scope, wasRunning] of overdue) {
    if (busy?.isWithin(scope)) scope.isExposedAt(place) && timeOut(scope, wasRunning);
    else if (canRunCallbacks() && (kind === "turn" || isStarved(scope, busy, now))) {
      timeOut(scope, false, abortsLater);
    }
  }
}

/** Gives all scopes but those around the runaway the time for which it has held the thread. */
function compensateFor(runaway: AsyncScope, now: number): void {
  const ms = takeTimeHeld(runaway.openedAt, now);
  refund(ms);
  for (let outer = runaway.parent; outer; outer = outer.parent) outer.deadline?.charge(ms);
  for (const scope of overdue.keys()) if (overdue.delete(scope)) scope.deadline!.enqueue();
}

function nextLookFor({ due, timeout }: Deadline, now: number): number {
  return Math.min(nextLookBefore(due, timeout, now), now + TURN_INTERVAL);
}

function expectCheckpoint(): void {
  expectCheckpointAt("async", earliest()?.endsAt ?? Infinity);
}

export function scheduleNextLook(now: number): void {
  const patrols = watchTerminal(now) || cancelledCount > 0 || overdue.size > 0;
  const interval = hasSuspects() ? SAMPLE_INTERVAL : patrols ? PATROL_INTERVAL : Infinity;
  const first = earliest();
  nextLook = Math.min(nextLook, now + interval, first ? nextLookFor(first, now) : Infinity);
  if (nextLook < Infinity || hasSignals()) wakeAt(supervise, nextLook, now);
  else removeMonitor(supervise, now);
  expectCheckpoint();
}

function supervise(place: Place, now: number): void {
  const isTurn = place.kind === "turn";
  // An abort listener may spin before this returns, so new looks must not wait behind the one that is over.
  if (nextLook < now + 0.001) nextLook = Infinity;
  try {
    if (isTurn) noteTurn(now);
    const busy = isTurn ? undefined : busyScope();
    noteOverdue(busy, now);
    const inDependencySince = noteCall(busy, place, now);
    const mayBeDue = thisThread.criticalDepth === 0 && (overdue.size > 0 || hasSignals());
    if (mayBeDue && !(busy && mustWait(place, busy, inDependencySince, now))) {
      cancelWhatIsDue(place, busy, now);
    }
    const cancelled = busy?.cancelledBy;
    if (cancelled || overdue.size > 0 || inDependencySince < Infinity) awaitTurn(overdue.size > 0);
    const stop = sample(cancelled, place, currentTime());
    if (!stop) return;
    compensateFor(cancelled!, now);
    cancelled!.onStop?.(stop);
    throw stop;
  } finally {
    scheduleNextLook(now);
  }
}

/** Starts the scope's time anew. */
export function setDeadline(scope: AsyncScope, timeout: number, now = currentTime()): void {
  overdue.delete(scope);
  scope.deadline?.close();
  scope.deadline = timeout < Infinity ? new Deadline(scope, timeout, now) : undefined;
  if (scope.deadline) lookBy(nextLookFor(scope.deadline, now), now);
  expectCheckpoint();
}

/** For a scope that is about to finish: a signal must not be lost, nor a deadline that is known to have passed. */
export function cancelIfNoticed(scope: AsyncScope): void {
  if (hasSignals()) pollSignals(cancelAll);
  if (overdue.size > 0 && overdue.has(scope)) timeOut(scope, false);
}

/** For a scope that has ended. */
export function forget(scope: AsyncScope): void {
  if (overdue.size > 0) overdue.delete(scope);
  expectCheckpoint();
}
