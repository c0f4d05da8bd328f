/*
 * Keeps a flood of callbacks from starving the code that they interrupt. That code would get only as far as its
 * next checkpoint between two deliveries. So once the callbacks have had more of the thread than it has, they
 * rest for as long, or until the event loop turns.
 */
import { schedule, type Source } from "../thread/dispatch.ts";
import { Monitor } from "../thread/monitors.ts";
import { currentTime } from "../thread/thread_state.ts";

/** How many milliseconds the callbacks may be ahead. */
const LEAD = 1;

export class Rests {
  readonly #source: Source;
  #lead = 0;
  #workedUntil = 0;

  /** It is scheduled at the end of each rest. */
  constructor(source: Source) {
    this.#source = source;
  }

  readonly #end: Monitor = new Monitor("observes", ({ kind }, now) => {
    if (kind !== "turn" && now < this.#end.at) return this.#end.wakeAt(this.#end.at, now);
    this.#lead = 0;
    this.#end.remove(now);
    schedule(this.#source);
  });

  /** Calls `work` unless this is a rest. It gets the time by which to end, and returns whether any is left. */
  allow(work: (until: number) => boolean): void {
    if (this.#end.isAdded) return;
    const start = currentTime();
    const lead = Math.max(this.#lead - (start - this.#workedUntil), 0);
    const isLeft = work(start + LEAD - lead);
    const now = this.#workedUntil = currentTime();
    this.#lead = lead + now - start;
    if (isLeft || this.#lead >= LEAD) this.#end.wakeAt(now + this.#lead, now);
  }
}
