import { native } from "../../../ffi/mod.ts";
import { delay, duration } from "../../common/validate.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { BaseWatcher } from "./base.ts";

const answer = new Float64Array(1);

export class Timer extends BaseWatcher {
  #after: number;
  #repeat: number;

  constructor(core: LoopCore, after: number, repeat = 0) {
    super(core);
    this.#after = delay("after", after);
    this.#repeat = duration("repeat", repeat);
  }

  protected startNative(after: number = this.#after): void {
    const { core, nativeId, priority } = this;
    const result = native.evint_timer_start(core.handle, nativeId, priority, after, this.#repeat);
    if (result < 0) core.checked(result, "start a timer");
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
    const times = [delay("after", after), duration("repeat", repeat)];
    return this.change([this.#after, this.#repeat], times, (value) => [this.#after, this.#repeat] = value);
  }

  again(repeat: number = this.#repeat): this {
    const after = this.#after;
    if (duration("repeat", repeat) === 0) return this.set(after).stop();
    // An idle timeout takes the short way for each packet.
    if (this.active && repeat === this.#repeat) this.startNative(repeat);
    else this.set(repeat, repeat).start();
    this.#after = after;
    this.core.pending.clear(this);
    this.core.driver?.changed();
    return this;
  }
}
