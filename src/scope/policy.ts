/*
 * Decides when the code of a cancelled scope is thrown into.
 *
 * Throwing at every checkpoint would break too much. That code includes the scope's own clean-up, which under the
 * preload is full of checkpoints, and the callbacks of pools that were merely started on its behalf. So only a
 * hog is stopped: code that was running when the cancellation came, or that has since held the thread for 100 ms
 * without a turn. Its `finally` blocks then get 100 ms more, after which every checkpoint throws. A turn wipes
 * the slate only of a scope that has never been stopped, or a loop that catches and retries would keep the thread.
 * In a dependency, each stop waits for the shield on top of that.
 *
 * Who holds the thread is found by sampling. Leaving the pending word set instead would make all other code
 * some thirty times slower.
 */
import type { Place } from "../thread/monitors.ts";
import { DEFAULT_SHIELD, DependencyCall, shieldOption } from "../thread/shield.ts";
import { makeRoomOnStack } from "../thread/stack_room.ts";
import { markPending, markPendingForOwnCode } from "../thread/thread_state.ts";
import { type Running, syncScopes } from "./current.ts";
import { Pauses, processorTime } from "./pauses.ts";
import type { Scope, StopShield } from "./scope.ts";

export const HOG_TIME = 100;
/** The time between samples, while a cancelled scope's code is about. */
export const SAMPLE_INTERVAL = 2;
/** What each turn leaves to a scope that has used its allowance up, so that clean-up in short runs gets done. */
const LEAST_ALLOWANCE = 20;
/** The same once it has been stopped again, and what it gets after that stop. It lets a rollback through. */
const AFTER_RELAPSE = 5;
/** Looks at the running code come no closer to a deadline than this. */
const LAST_STEP = 5;

/** `given` is the option. By default the wait is no longer than `longest`. */
export function stopShield(given: number | undefined, limit = Infinity, longest = Infinity): StopShield {
  if (given !== undefined) return { wait: shieldOption(given), runaway: Infinity };
  if (limit === Infinity) return { wait: Math.min(DEFAULT_SHIELD, longest), runaway: Infinity };
  return { wait: longest, runaway: Math.max(limit / 2, DEFAULT_SHIELD) };
}

/**
 * When next to look at a scope's code. A runaway call is stopped at the deadline only if it has been found
 * running at half the limit. One that begins later is found by the looks that halve the rest.
 */
export function nextLookBefore(deadline: number, limit: number, now: number): number {
  const left = deadline - now;
  return left < 2 * LAST_STEP ? deadline : deadline - (left > limit / 2 ? limit : left) / 2;
}

/** A cancelled scope whose code has been seen since the latest turn. */
class Suspect {
  /** How much longer it may hold the thread. */
  allowance: number;
  /** Since when it is to be stopped, which is where the shield's wait begins. */
  stopsFrom = Infinity;
  hasRelapsed = false;
  pauses = new Pauses();

  constructor({ stopper, limits: { busy = Infinity } }: Scope) {
    const least = stopper?.isRelapsed ? AFTER_RELAPSE : LEAST_ALLOWANCE;
    this.allowance = Math.max(stopper?.allowance ?? Math.min(HOG_TIME, busy), least);
  }
}

export class Policy {
  readonly #suspects = new Map<Scope, Suspect>();
  /** The call of a dependency that the code of `#caller` is in, be that cancelled or not. */
  readonly call = new DependencyCall();
  #caller: Scope | undefined;
  readonly #latest = { scope: undefined as Scope | undefined, at: 0, cpu: 0 };

  get hasSuspects(): boolean {
    return this.#suspects.size > 0;
  }

  /** Call it at every look, before `judge`. */
  notePlace(place: Place, { scope }: Running, now: number): void {
    if (place.kind === "turn") this.#suspects.clear();
    if (!scope?.isWithin(this.#caller)) {
      this.call.forget();
      this.#caller = scope;
    }
    if (scope?.isExposedAt(place)) this.call.note(place, now);
  }

  /** For a scope that is being cancelled while its code runs. That very code is stopped, and not what it awaits. */
  catchRunning(scope: Scope, now: number, mayAwait: boolean): void {
    const suspect = Object.assign(new Suspect(scope), { stopsFrom: now });
    this.#suspects.set(scope, suspect);
    if (mayAwait) queueMicrotask(() => suspect.allowance > 0 && (suspect.stopsFrom = Infinity));
    markPending();
  }

  /** For listeners that run in the middle of a hog. They belong to its scope, but are not the code to be stopped. */
  sparing(listeners: () => void): void {
    const { since } = this.call;
    const due = Array.from(this.#suspects.values(), (suspect) => ({ suspect, from: suspect.stopsFrom }));
    for (const { suspect } of due) suspect.stopsFrom = Infinity;
    listeners();
    for (const { suspect, from } of due) suspect.stopsFrom = from;
    this.call.since = since;
    markPending();
  }

  /** For a synchronous scope that has ended. */
  acquit(scope: Scope): void {
    this.#suspects.delete(scope);
  }

  /** Takes a sample, in which `scope` is the cancelled one that the running code belongs to. True means a stop. */
  judge(scope: Scope | undefined, running: Running, place: Place, now: number): boolean {
    if (!scope) {
      Object.assign(this.#latest, { scope, at: now });
      return false;
    }
    const suspect = this.#charge(scope, now);
    if (suspect.allowance <= 0) suspect.stopsFrom = Math.min(suspect.stopsFrom, now);
    if (!scope.isExposedAt(place)) return false;

    // Whoever has written a checkpoint under a synchronous scope wants to be out of that.
    const isStrict = syncScopes.some((each) => each.state === "cancelled" && each.isExposedAt(place));
    if (!(isStrict && place.kind === "explicit") && now < this.#dueAt(scope, running, suspect, place)) {
      if (isStrict) markPendingForOwnCode();
      scope.stopper!.sparedIn = place.dependency;
      return false;
    }
    const stopper = scope.stopper!;
    if (stopper.allowance === undefined) {
      const { grace } = scope.limits;
      this.#allow(suspect, grace < Infinity ? grace / 2 : HOG_TIME);
      stopper.allowance = suspect.allowance;
    } else if (scope.kind === "async" && !suspect.hasRelapsed) {
      this.#allow(suspect, AFTER_RELAPSE);
      stopper.isRelapsed = suspect.hasRelapsed = true;
    }
    return true;
  }

  /** Lets the `catch` and `finally` blocks run that a stop is about to get to. */
  #allow(suspect: Suspect, ms: number): void {
    makeRoomOnStack();
    suspect.allowance = ms;
    suspect.pauses = new Pauses();
    suspect.stopsFrom = Infinity;
    this.call.forget();
  }

  #dueAt(scope: Scope, running: Running, { stopsFrom }: Suspect, { dependency }: Place): number {
    if (dependency === undefined) return stopsFrom;
    const after = (from: number, { wait, runaway }: StopShield): number =>
      Math.max(from, stopsFrom, Math.min(from + wait, this.call.since + runaway));
    let due = after(stopsFrom, scope.limits.shield);
    // A scope that has been taken along is stopped no later than its own limit would have stopped it.
    for (let inner = running.scope; inner && inner !== scope; inner = inner.parent) {
      const { state, openedAt, limits } = inner;
      if (state === "cancelled") due = Math.min(due, after(openedAt + limits.timeout, limits.shield));
    }
    return due;
  }

  /** Takes the time since the latest sample from the scope's allowance. */
  #charge(scope: Scope, now: number): Suspect {
    const known = this.#suspects.get(scope);
    const suspect = known ?? new Suspect(scope);
    const latest = this.#latest;
    const isSameRun = known !== undefined && scope === latest.scope;
    const gap = now - latest.at;
    if (isSameRun && gap < SAMPLE_INTERVAL / 2) return suspect;

    const cpu = processorTime();
    const paused = isSameRun ? suspect.pauses.forgive(gap - (cpu - latest.cpu)) : 0;
    Object.assign(latest, { scope, at: now, cpu });
    suspect.stopsFrom += paused;
    this.call.since += paused;
    // After another's sample, a long gap may as well have been that one's code, with no checkpoint in it.
    if (known) suspect.allowance -= isSameRun ? gap - paused : Math.min(gap, SAMPLE_INTERVAL);
    else this.#suspects.set(scope, suspect);
    const stopper = scope.stopper!;
    if (stopper.allowance !== undefined) stopper.allowance = Math.min(stopper.allowance, suspect.allowance);
    return suspect;
  }
}
