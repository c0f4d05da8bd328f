import { CONTROL_UPDATE_NOW, FACT_NOW, native } from "../../../ffi/mod.ts";
import { callable, finite, knownOptions, show, wrongValue } from "../../common/validate.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { BaseWatcher } from "./base.ts";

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

interface Plan {
  readonly offset: number;
  readonly interval: number;
  readonly reschedule?: (now: number) => number;
}

const answer = new Float64Array(1);

function toPlan(schedule: Schedule): Plan {
  const given = knownOptions(schedule, ["at", "interval", "offset", "reschedule"], "schedule");
  const { at, interval, offset, reschedule } = given as Record<string, unknown>;
  if ([at, interval, reschedule].filter((part) => part !== undefined).length !== 1) {
    throw new TypeError("schedule must have exactly one of at, interval and reschedule");
  }
  if (offset !== undefined && interval === undefined) throw new TypeError("offset needs an interval");
  if (at !== undefined) return { offset: finite("at", at instanceof Date ? at.getTime() : at), interval: 0 };
  if (interval === undefined) {
    return { offset: NaN, interval: 0, reschedule: callable("reschedule", reschedule as Plan["reschedule"]) };
  }
  // Dividing first catches an interval so small that it would reach libev as 0 seconds.
  if (!(finite("interval", interval) / 1e3 > 0)) throw wrongValue("interval", "more than 0", interval);
  const phase = offset === undefined ? 0 : finite("offset", offset) % (interval as number);
  return { offset: phase, interval: interval as number };
}

export class Periodic extends BaseWatcher {
  #plan: Plan;
  #lastAt = NaN;

  constructor(core: LoopCore, schedule: Schedule) {
    super(core);
    this.#plan = toPlan(schedule);
  }

  protected startNative(): void {
    const plan = this.#plan;
    const offset = plan.reschedule ? this.#ask(plan.reschedule) : plan.offset;
    // The program's function may have stopped the watcher, or given it another schedule.
    if (offset === undefined || !this.active || plan !== this.#plan) return;
    const { core, nativeId, priority } = this;
    const asks = Number(plan.reschedule !== undefined);
    const result = native.evint_periodic_start(core.handle, nativeId, priority, offset, plan.interval, asks);
    core.checked(result, "start a periodic");
    this.#lastAt = plan.reschedule ? offset : this.#readAt();
  }

  #ask(reschedule: (now: number) => number): number | undefined {
    if (this.isBusy) throw new RangeError("reschedule must not restart its own watcher");
    this.core.checked(native.evint_loop_control(this.core.handle, CONTROL_UPDATE_NOW, 0), "read the clock");
    const now = this.core.fact(FACT_NOW);
    return this.whileBusy(() => {
      try {
        const at: unknown = reschedule(now);
        if (typeof at === "number" && at >= now) return at;
        const Refusal = typeof at === "number" ? RangeError : TypeError;
        throw new Refusal(`reschedule must return a time no earlier than ${now}, but returned ${show(at)}`);
      } catch (error) {
        // Only the next time is at fault. stop() would also drop the event that is pending now.
        if (this.active) this.stopNative();
        this.ended();
        this.finishIfOver();
        this.report(error);
      }
    });
  }

  reschedule(): void {
    if (this.active && this.#plan.reschedule && !this.isBusy) this.startNative();
  }

  #readAt(): number {
    const running = this.active && native.evint_periodic_at(this.core.handle, this.nativeId, answer) > 0;
    return running ? this.#lastAt = answer[0] : this.#lastAt;
  }

  get at(): number {
    const { offset, interval, reschedule } = this.#plan;
    // A time that the program gave is returned as given: through libev's seconds it would get a rounding
    // error.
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
