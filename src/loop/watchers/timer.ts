import { native } from "../../../ffi/mod.ts";
import { delay, duration } from "../../common/validate.ts";
import type { LoopCore } from "../core.ts";
import { BaseWatcher } from "./base.ts";
import type { Watcher } from "./watcher.ts";

/** Fires after a time on the monotonic clock, and then perhaps again and again. `start()` grants all of it. */
export interface TimerWatcher extends Watcher {
  /** The time between later ticks, which do not drift. With 0 it fires once and stops. */
  repeat: number;
  /** The time until it fires; while stopped, the time that `start()` would grant. */
  readonly remaining: number;
  /** Changes both times. `repeat` is 0 by default. */
  set(after: number, repeat?: number): this;
  /** Starts or restarts it with a whole `repeat` to go, or stops it if that is 0. It suits idle timeouts. */
  again(repeat?: number): this;
}

const answer = new Float64Array(1);

export class Timer extends BaseWatcher implements TimerWatcher {
  #after: number;
  #repeat: number;

  constructor(core: LoopCore, after: number, repeat: number) {
    super(core);
    this.#after = delay("after", after);
    this.#repeat = duration("repeat", repeat);
  }

  protected launch(): void {
    const result = native.evint_timer_start(
      this.core.handle,
      this.nativeId,
      this.priority,
      this.#after,
      this.#repeat,
    );
    if (result < 0) this.core.checked(result, "start a timer");
  }

  protected override bearsRestart(): boolean {
    return false;
  }

  get repeat(): number {
    return this.#repeat;
  }

  set repeat(repeat: number) {
    this.set(this.#after, duration("repeat", repeat));
  }

  get remaining(): number {
    if (!this.active) return Math.max(this.#after, 0);
    this.core.checked(native.evint_timer_remaining(this.core.handle, this.nativeId, answer), "read a timer");
    return answer[0];
  }

  set(after: number, repeat: number = 0): this {
    return this.change(
      [this.#after, this.#repeat],
      [delay("after", after), duration("repeat", repeat)],
      (times) => {
        [this.#after, this.#repeat] = times;
      },
    );
  }

  again(repeat: number = this.#repeat): this {
    const after = this.#after;
    if (duration("repeat", repeat) === 0) return this.set(after).stop();
    this.set(repeat, repeat).start();
    this.#after = after;
    // A timer that had just expired was no longer active, so set() has left its event pending.
    this.core.pending.clear(this);
    return this;
  }
}
