/*
 * Finds out which scope has held the thread, and for how long.
 *
 * While the thread is busy it takes samples. Time is a scope's own if its code has been the holder (holder.ts), or
 * if two samples have found it in one synchronous run. Failing that, a sample stands for one
 * interval, which catches a chain of short microtasks. It takes twenty of those in one turn to reach a limit.
 */
import { excusedTime } from "../thread/excused_time.ts";
import { holder } from "../thread/holder.ts";
import { thisThread } from "../thread/thread_state.ts";
import { awaitTurn, lastTurnAt } from "../thread/turns.ts";
import { Pauses, processorTime } from "./pauses.ts";
import { isLive, type Scope } from "./scope.ts";

const SAMPLES_PER_LIMIT = 20;
const INTERVALS = { shortest: 1, longest: 10 };

export class Meter {
  /** Once there has been a limit it stays, since nothing announces that a scope has no code left. */
  interval = Infinity;
  /** When the next sample is due. Infinity until there has been a limit. */
  nextAt = Infinity;
  /** The synchronous run in which the latest look was, until that ends. */
  #run: { scope: Scope; at: number } | undefined;
  readonly #latest = { at: 0, cpu: 0, excused: 0, raises: 0, turn: 0 };
  #pauses = new Pauses();

  watch(busy: number, now: number): void {
    const interval = Math.min(Math.max(busy / SAMPLES_PER_LIMIT, INTERVALS.shortest), INTERVALS.longest);
    if (this.interval === Infinity) this.nextAt = now;
    this.interval = Math.min(this.interval, interval);
  }

  /** Since when the code of `scope`, which is running, is proven to have been. Infinity if not at all. */
  provenSince(scope: Scope | undefined): number {
    if (!scope) return Infinity;
    return Math.min(
      holder.owner === scope ? holder.since : Infinity,
      this.#run?.scope === scope ? this.#run.at : Infinity,
    );
  }

  /** Call it last at each look, with the running code's scope. */
  noteRun(scope: Scope | undefined, now: number): void {
    if (this.#run?.scope === scope) return;
    const run = this.#run = scope && { scope, at: now };
    if (run) queueMicrotask(() => this.#run === run && (this.#run = undefined));
  }

  /** Call it once `nextAt` has come. Returns the innermost scope that has now held the thread for too long. */
  sample(scope: Scope | undefined, now: number): Scope | undefined {
    const ms = this.#timeOf(scope, now);
    const turn = lastTurnAt();
    let guilty: Scope | undefined;
    for (let each = scope; each; each = each.parent) {
      const { busy = Infinity } = each.limits;
      if (busy === Infinity || !isLive(each)) continue;
      each.held = each.heldSince === turn ? each.held + (ms ?? this.interval) : ms ?? 0;
      each.heldSince = turn;
      if (each.held >= busy) guilty ??= each;
      awaitTurn();
    }
    return guilty;
  }

  /** How much of the time since the latest sample is proven to be the scope's. Undefined for a mere sighting. */
  #timeOf(scope: Scope | undefined, now: number): number | undefined {
    const { at, cpu, excused, raises, turn } = this.#latest;
    const latest = Object.assign(this.#latest, {
      at: now,
      cpu: processorTime(),
      excused: excusedTime(),
      raises: thisThread.raises,
      turn: lastTurnAt(),
    });
    if (latest.turn !== turn) this.#pauses = new Pauses();
    this.nextAt = now + this.interval;
    if (scope?.callbackDepth !== thisThread.callbackDepth) return 0;
    // A callback may have taken any part of it.
    const since = latest.raises === raises ? Math.max(this.provenSince(scope), at) : Infinity;
    const proven = Math.max(now - since - (latest.excused - excused), 0);
    if (proven < this.interval) return undefined;
    return proven - this.#pauses.forgive(proven - (latest.cpu - cpu));
  }
}
