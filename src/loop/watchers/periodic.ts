import { CONTROL_UPDATE_NOW, FACT_NOW, native } from "../../../ffi/mod.ts";
import { callable, finite, record, show, wrongValue } from "../../common/validate.ts";
import type { LoopCore } from "../core.ts";
import { BaseWatcher } from "./base.ts";
import type { Watcher } from "./watcher.ts";

/**
 * When a periodic fires, by the wall clock and on the scale of `Date.now()`: once `at` a time, whenever the
 * clock reads `offset` plus a multiple of `interval`, or at each time that `reschedule` returns. Missed
 * runs are skipped.
 *
 * `reschedule` must return `now` or a later time, or Infinity for never. If it does not, or throws, the
 * watcher stops and the error handler is told.
 */
export type Schedule =
  | { at: number | Date }
  | { interval: number; offset?: number }
  | { reschedule: (now: number) => number };

/** Fires at times of the wall clock, and follows it when it is set. */
export interface PeriodicWatcher extends Watcher {
  /** When it fires next. While stopped it is the last such time that was known, or NaN. */
  readonly at: number;
  /** Changes the schedule. */
  set(schedule: Schedule): this;
  /** Starts or restarts it, which works out the next time afresh. */
  again(): this;
}

interface Plan {
  readonly offset: number;
  readonly interval: number;
  readonly reschedule?: (now: number) => number;
}

const answer = new Float64Array(1);

function toPlan(schedule: Schedule): Plan {
  const { at, interval, offset = 0, reschedule } = record("schedule", schedule) as Record<string, unknown>;
  if ([at, interval, reschedule].filter((part) => part !== undefined).length !== 1) {
    throw new TypeError("schedule must have exactly one of at, interval and reschedule");
  }
  if (at !== undefined) return { offset: finite("at", at instanceof Date ? at.getTime() : at), interval: 0 };
  if (interval === undefined) {
    return { offset: NaN, interval: 0, reschedule: callable("reschedule", reschedule as Plan["reschedule"]) };
  }
  // Dividing first catches an interval so small that it would reach libev as 0 seconds.
  if (!(finite("interval", interval) / 1e3 > 0)) throw wrongValue("interval", "more than 0", interval);
  return { offset: finite("offset", offset) % (interval as number), interval: interval as number };
}

export class Periodic extends BaseWatcher implements PeriodicWatcher {
  #plan: Plan;
  #lastAt = NaN;
  #asking = false;

  constructor(core: LoopCore, schedule: Schedule) {
    super(core);
    this.#plan = toPlan(schedule);
  }

  protected launch(): void {
    const plan = this.#plan;
    const offset = plan.reschedule ? this.#ask(plan.reschedule) : plan.offset;
    // The program's function may have stopped the watcher, or given it another schedule.
    if (offset === undefined || !this.active || plan !== this.#plan) return;
    const { core } = this;
    const rescheduled = Number(plan.reschedule !== undefined);
    core.checked(
      native.evint_periodic_start(
        core.handle,
        this.nativeId,
        this.priority,
        offset,
        plan.interval,
        rescheduled,
      ),
      "start a periodic",
    );
    this.#lastAt = plan.reschedule ? offset : this.#readAt();
  }

  protected override bearsRestart(): boolean {
    return false;
  }

  #ask(reschedule: (now: number) => number): number | undefined {
    if (this.#asking) throw new RangeError("reschedule must not restart its own watcher");
    this.core.checked(native.evint_loop_control(this.core.handle, CONTROL_UPDATE_NOW, 0), "read the clock");
    const now = this.core.fact(FACT_NOW);
    this.#asking = true;
    try {
      const at: unknown = reschedule(now);
      if (typeof at === "number" && at >= now) return at;
      const Refusal = typeof at === "number" ? RangeError : TypeError;
      throw new Refusal(`reschedule must return a time no earlier than ${now}, but returned ${show(at)}`);
    } catch (error) {
      // The run that is due now was scheduled in good order, so it stays pending.
      if (this.active) this.halt();
      this.ended();
      this.finishIfOver();
      this.report(error);
    } finally {
      this.#asking = false;
    }
  }

  reschedule(): void {
    if (this.active && this.#plan.reschedule && !this.#asking) this.launch();
  }

  #readAt(): number {
    const running = this.active && native.evint_periodic_at(this.core.handle, this.nativeId, answer) > 0;
    return running ? this.#lastAt = answer[0] : this.#lastAt;
  }

  get at(): number {
    const { offset, interval, reschedule } = this.#plan;
    // libev's seconds would come back a rounding error off.
    if (reschedule) return this.#lastAt;
    return interval === 0 ? offset : this.#readAt();
  }

  set(schedule: Schedule): this {
    return this.change(this.#plan, toPlan(schedule), (plan) => this.#plan = plan);
  }

  again(): this {
    if (this.active) return this.change(undefined, undefined, () => {});
    this.start().core.pending.clear(this);
    return this;
  }
}
