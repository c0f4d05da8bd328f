/*
 * The one monitor of all scopes: it cancels them, and throws into their code. `#look` is the whole course.
 *
 * A deadline that passes while other code is running is not acted on there and then. That code may turn out
 * to be a runaway, whose time is refunded. So such a scope is only overdue, until the next turn or until its own
 * code is seen. Time in code that has no checkpoints is refunded likewise, to all but the scope that it belongs to.
 */
import { timedOut } from "../common/errors.ts";
import { borrowFrames, locate, withStackTraceLimit } from "../common/frames.ts";
import { holder, listenToSteps } from "../thread/holder.ts";
import { Monitor, type Place } from "../thread/monitors.ts";
import { DEFAULT_SHIELD } from "../thread/shield.ts";
import { makeRoomOnStack } from "../thread/stack_room.ts";
import {
  canRunCallbacks,
  currentTime,
  hasCheckpoints,
  markPending,
  thisThread,
} from "../thread/thread_state.ts";
import { announceTurn, awaitTurn } from "../thread/turns.ts";
import { stopIfCleanUpIsOver } from "./clean_up.ts";
import { Running, syncScopes } from "./current.ts";
import { Deadline, Deadlines } from "./deadlines.ts";
import { Meter } from "./meter.ts";
import { HOG_TIME, nextLookBefore, Policy, SAMPLE_INTERVAL } from "./policy.ts";
import { Refunds } from "./refunds.ts";
import { type Caller, isLive, type Scope } from "./scope.ts";
import { Stopper } from "./stopper.ts";
import { Triggers, type TriggerSource } from "./triggers.ts";

/** How often a busy thread looks whether a cancelled scope's code has come back to life. */
const PATROL_INTERVAL = 100;
/** How often to note a turn while deadlines are open. A refund is too large by this much at most. */
const TURN_INTERVAL = 250;
/** Code that is found this long after a deadline may have begun since, behind code that has no checkpoints. */
const TOO_LATE = 25;

class Supervisor {
  readonly #monitor = new Monitor("throws", (place, now) => this.#look(place, now));
  readonly #deadlines = new Deadlines<Scope>();
  readonly #refunds = new Refunds(this.#deadlines);
  readonly #triggers = new Triggers();
  readonly #policy = new Policy();
  readonly #meter = new Meter();
  /** Their scopes are cancelled, and their signals' listeners wait for a place where they may run. */
  #unaborted: Caller[] = [];
  /** The cancelled scopes that may have code left. Nothing announces that one has none, but it is then collected. */
  #cancelledCount = 0;
  readonly #collected = new FinalizationRegistry(() => this.#cancelledCount--);
  #nextLook = Infinity;
  #lookedAt = 0;
  #expectedCheckpoint = Infinity;

  /** Call it before the first async scope. */
  followSteps(): void {
    listenToSteps({
      beforeChange: (entry) => {
        const now = currentTime();
        if (now < Math.min(this.#nextLook, this.#meter.nextAt)) return;
        this.#look({ kind: "step", entry, nativeDepth: thisThread.nativeDepth }, now);
      },
      mayStop: (owner, step, entry) => stopIfCleanUpIsOver(owner as Scope, step, entry),
    });
  }

  /** From now on, busy code is sampled often enough for such a limit. */
  watchBusy(busy: number): void {
    const now = currentTime();
    this.#meter.watch(busy, now);
    this.#lookBy(now, now);
  }

  /** Starts the scope's time, or starts it anew. */
  setDeadline(scope: Scope, timeout: number, now: number): void {
    scope.deadline = scope.deadline?.close();
    if (timeout < Infinity) {
      // The engine's limit cannot be moved, so what is added to the deadline comes out of the grace.
      scope.deadline = new Deadline(this.#deadlines, scope, timeout, now, scope.limits.grace / 2);
      this.#lookBy(nextLookAt(scope.deadline, now), now);
    }
    this.#expectCheckpoint();
  }

  cancelOn(scope: Scope, source: TriggerSource): void {
    this.#triggers.subscribe(scope, source, this.#cancelAndAbort);
    if (!(source instanceof AbortSignal)) this.#schedule(scope.openedAt, false);
  }

  /** For a scope that is about to finish: a signal must not be lost, nor a deadline that is known to have passed. */
  cancelIfNoticed(scope: Scope): void {
    if (scope.unsubscribers) this.#triggers.pollSignalOf(scope, this.#cancelAndAbort);
    const { overdue } = this.#deadlines;
    if (overdue.size > 0 && overdue.has(scope.deadline!)) this.#timeOut(scope, scope.kind === "sync");
  }

  /** Cancels it, or a scope around it, if a signal or an Interrupt has come for that. */
  pollTriggersAround(scope: Scope): void {
    scope.find(({ triggers }) => {
      for (const trigger of triggers ?? []) trigger.poll(this.#cancelAndAbort);
      return scope.state !== "open";
    });
  }

  finish(scope: Scope): void {
    if (scope.stopper) this.#policy.acquit(scope);
    if (scope.state === "cancelled" && thisThread.nativeDepth === 0) this.#abortAll();
    scope.finish();
    this.#expectCheckpoint();
  }

  /** It does not call the listeners of any signal yet. */
  cancel(scope: Scope, reason: unknown, wasRunning: boolean): void {
    if (!isLive(scope)) return;
    const now = currentTime();
    // What the scope has been waiting for fails now, so this is when its code is most likely to run.
    this.#lookBy(now + SAMPLE_INTERVAL, now);
    const { tree } = scope;
    const callers = tree.flatMap(({ caller }) => caller ?? []);
    if (callers.length > 0) {
      this.#collected.register(scope, undefined);
      this.#cancelledCount++;
      if (wasRunning) awaitTurn(announceTurn);
      // Before the rejections, so that no handler of one finds its signal still unaborted.
      queueMicrotask(this.#abortAll);
    }
    if (wasRunning) this.#policy.catchRunning(scope, now, callers.length > 0);
    scope.stopper = new Stopper(reason, scope.kind, scope.caller?.name, () => new Running().isIn(scope));
    for (const caller of callers) this.#unaborted.push(caller);
    // From the inside out, so that this one is still open if a forced stop strikes halfway.
    for (const each of tree.reverse()) {
      each.caller?.reject(reason, wasRunning && each !== scope);
      each.cancel();
    }
    this.#expectCheckpoint();
  }

  /** A forced stop may have struck in the middle of any of these methods. */
  recover(): void {
    this.#deadlines.rebuild();
    this.#nextLook = Infinity;
    const now = currentTime();
    this.#lookBy(now, now);
  }

  #cancelAll(scopes: Iterable<Scope>, reason: unknown, running: Running): void {
    for (const scope of scopes) this.cancel(scope, reason, running.isIn(scope));
  }

  readonly #cancelAndAbort = (scopes: Iterable<Scope>, reason: unknown): void => {
    this.#cancelAll(scopes, reason, new Running());
    this.#abortAll();
  };

  readonly #abortAll = (): void => {
    const callers = this.#unaborted.splice(0);
    if (callers.length > 0) this.#policy.sparing(() => callers.forEach((caller) => caller.abort()));
  };

  /** `place` is given if that is in the scope's own code. */
  #timeOut(scope: Scope, wasRunning: boolean, place?: Place): void {
    const { timeout } = scope.deadline!;
    scope.caller?.beforeTimeOut?.();
    if (scope.state === "open") this.cancel(scope, reasonFor(scope, "timeout", timeout, place), wasRunning);
  }

  #look(place: Place, now: number): void {
    const late = now - Math.max(this.#nextLook, this.#lookedAt);
    this.#lookedAt = now;
    // An abort listener may spin before this returns, so new looks must not wait behind the one that is over.
    if (this.#nextLook < now + 0.001) this.#nextLook = Infinity;
    try {
      const running = new Running(place.kind === "turn");
      if (place.kind === "turn") holder.owner = undefined;
      if (place.kind !== "step") this.#policy.notePlace(place, running, now);
      const provenSince = this.#meter.provenSince(running.asyncScope);
      if (late >= TOO_LATE) this.#refunds.forStall(place, running, late, now - provenSince, now);
      this.#deadlines.noteOverdue(
        now,
        (scope, late) =>
          isUnderWay(scope) || ((late < TOO_LATE || provenSince <= now - late) && running.isIn(scope)),
      );
      if (place.kind !== "turn" && now >= this.#meter.nextAt) {
        this.#sample(place, running, now);
      }
      this.#meter.noteRun(running.asyncScope, now);
      if (thisThread.criticalDepth === 0) this.#cancelWhatIsDue(place, running, now);
      if (place.kind === "step") return;
      if (this.#unaborted.length > 0 && this.#mayAbort(place, running, now)) this.#abortAll();

      const { cancelledBy } = running;
      // What is known of the running code holds only until the next turn.
      if (running.asyncScope && (cancelledBy || place.dependency)) awaitTurn(announceTurn);
      if (this.#policy.judge(cancelledBy, running, place, currentTime())) {
        this.#stop(cancelledBy!, place, now);
      }
    } finally {
      this.#schedule(now, place.kind === "turn");
    }
  }

  #sample(place: Place, { asyncScope }: Running, now: number): void {
    const guilty = this.#meter.sample(asyncScope, now);
    if (!guilty?.isExposedAt(place) || asyncScope!.cancelledBy) return;
    makeRoomOnStack();
    this.cancel(guilty, reasonFor(guilty, "busy", guilty.limits.busy!, place), true);
  }

  #cancelWhatIsDue(place: Place, running: Running, now: number): void {
    const { overdue } = this.#deadlines;
    if (overdue.size === 0 && this.#triggers.polled.size === 0) return;
    if (place.kind !== "turn") makeRoomOnStack();
    for (const deadline of overdue) {
      const scope = deadline.owner!;
      if (running.isIn(scope)) {
        if (scope.isExposedAt(place)) this.#timeOut(scope, deadline.wasRunning, place);
      } else if (canRunCallbacks() && (place.kind === "turn" || isStarved(scope, running, now))) {
        this.#timeOut(scope, false);
      } else awaitTurn(announceTurn);
    }
    // These come second, since a signal is not used up by a scope that an outer one's deadline has ended.
    for (const trigger of this.#triggers.polled) {
      trigger.poll((scopes, reason) => this.#cancelAll(scopes, reason, running));
    }
  }

  /**
   * Only an explicit checkpoint or a scope makes code expect that others may run in the middle of it. And the
   * listeners wait for a library, as a callback does.
   */
  #mayAbort({ kind, dependency, nativeDepth }: Place, { scope }: Running, now: number): boolean {
    if (thisThread.criticalDepth > 0 || nativeDepth > 0 || (kind === "inserted" && !scope)) return false;
    return !dependency ||
      now >= this.#policy.call.since + Math.min(scope!.limits.shield.wait, DEFAULT_SHIELD);
  }

  /** Throws, and gives all scopes but those around the runaway the time for which it has held the thread. */
  #stop(runaway: Scope, place: Place, now: number): never {
    if (place.nativeDepth === 0) this.#abortAll();
    const stop = runaway.stopper!.stopAt(place);
    this.#refunds.forRunaway(runaway, now);
    // It may well come back, in an interval, and is then to be found soon.
    if (runaway.stopper!.isRelapsed) this.#meter.watch(HOG_TIME, now);
    runaway.onStop?.();
    throw stop;
  }

  #lookBy(at: number, now: number): void {
    if (at >= this.#nextLook) return;
    this.#monitor.wakeAt(at, now);
    this.#nextLook = at;
  }

  #schedule(now: number, isTurn: boolean): void {
    const { earliest, overdue } = this.#deadlines;
    // Force cannot end a thread that sleeps in a call of ours, so one that is overdue there is woken often too.
    const samples = this.#policy.hasSuspects || this.#unaborted.length > 0 ||
      (overdue.size > 0 && syncScopes.some(({ deadline }) => overdue.has(deadline!)));
    const patrols = overdue.size > 0 || (this.#cancelledCount > 0 && !isTurn);
    const terminalDue = this.#triggers.watchTerminal(now);
    const next = this.#nextLook = Math.min(
      this.#nextLook,
      now + (samples ? SAMPLE_INTERVAL : patrols ? PATROL_INTERVAL : Infinity),
      earliest ? nextLookAt(earliest, now) : Infinity,
      isTurn ? Math.max(terminalDue, now + PATROL_INTERVAL) : Math.min(terminalDue, this.#meter.nextAt),
    );
    const whenBusy = Math.min(this.#meter.interval, this.#cancelledCount > 0 ? PATROL_INTERVAL : Infinity);
    // An idle thread is left asleep. Its next checkpoint takes the samples and the patrol up again.
    if (isTurn && next > now + whenBusy) markPending();
    if (next < Infinity || whenBusy < Infinity || this.#triggers.polled.size > 0) {
      this.#monitor.wakeAt(next, now);
    } else this.#monitor.remove(now);
    this.#expectCheckpoint();
  }

  /**
   * Without the preload, a limit does nothing to code that has no checkpoint. Only another thread can say so
   * while that code hangs, and so the context is told of the earliest limit that has not been seen to.
   */
  #expectCheckpoint(): void {
    const first = hasCheckpoints() ? undefined : this.#deadlines.earliest;
    const at = first?.owner?.limits.grace === Infinity ? first.endsAt : Infinity;
    if (at !== this.#expectedCheckpoint) thisThread.context!.warnAt(this.#expectedCheckpoint = at);
  }
}

/** Whether its function, or that of a synchronous scope inside it, is on the stack. */
const isUnderWay = (scope: Scope): boolean =>
  scope.isOnStack || (syncScopes.at(-1)?.isWithin(scope) ?? false);

/** Its stack shows `place`, if that is in the scope's code, and otherwise where the scope was opened. */
function reasonFor(
  { caller }: Scope,
  limit: "timeout" | "busy",
  ms: number,
  place: Place | undefined,
): Error {
  const reason = withStackTraceLimit(0, () => timedOut(ms, limit, caller?.name));
  if (place) locate(reason, place.entry);
  else borrowFrames(reason, caller?.opening);
  return reason;
}

function nextLookAt({ due, timeout }: Deadline<Scope>, now: number): number {
  return Math.min(nextLookBefore(due, timeout, now), now + TURN_INTERVAL);
}

/** Code with no limit of its own may never let a turn come, so the overdue do not wait long for that. */
function isStarved(scope: Scope, running: Running, now: number): boolean {
  const limited = running.scope?.find(({ deadline, stopper, limits }) =>
    Boolean(deadline ?? stopper ?? limits.busy)
  );
  return now - scope.deadline!.endsAt >= HOG_TIME && (!limited || scope.isWithin(limited));
}

export const supervisor: Supervisor = new Supervisor();
