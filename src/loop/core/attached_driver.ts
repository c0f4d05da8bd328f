import { setImmediate } from "node:timers";
import { native } from "../../../ffi/mod.ts";
import { deliverQuietly } from "../../thread/dispatch.ts";
import { isAnythingPending } from "../../thread/thread_state.ts";
import { Events } from "./events.ts";
import { dropPhases } from "./late_poll.ts";
import type { LoopCore } from "./loop_core.ts";
import { ThreadDriver } from "./thread_driver.ts";

/** Events with less than this many milliseconds between them make a burst. */
const BURST_GAP = 0.1;
/** Deno looks at its own descriptors only now and then while it has immediates to run. So a burst has breaks. */
const LONGEST_BURST = 1;

/**
 * Calls back only from the runtime's event loop. The callbacks are ordinary code, which interrupts can reach.
 *
 * Waking two threads takes several times as long as a poll. So during a burst of events, this thread polls by
 * itself, once in each turn of the runtime's. The native thread is left to do the sleeping.
 *
 * The loop can still be run(). The thread is then paused from beginRun() until endRun().
 */
export class AttachedDriver extends ThreadDriver {
  /** #goOn is yet to be called. */
  #goesOn = false;
  /** When the callbacks of the latest event ended, and when the present burst has to. */
  #lastEventAt = -Infinity;
  #burstEndsAt = 0;

  constructor(core: LoopCore) {
    super(core, 0);
    this.receiver.timing = "turn";
    // This goes round the Interrupt, which would count the watchers' callbacks as its own.
    this.receiver.deliver = () => this.receiver.take() && this.onRaise();
  }

  protected isLate(): boolean {
    return native.evint_thread_has_polled(this.core.handle) === 1;
  }

  protected onRaise(): void {
    const now = native.evint_now();
    this.#burstEndsAt = now - this.#lastEventAt < BURST_GAP ? now + LONGEST_BURST : 0;
    this.#dispatchAndGoOn();
  }

  #dispatchAndGoOn(): void {
    const { progress } = this.core;
    const wentOn = this.#goesOn;
    this.#goesOn = true;
    this.dispatch();
    if (this.core.progress !== progress) this.#lastEventAt = native.evint_now();
    // Code that awaits a descriptor reads it in a microtask, and a poll before that would report it again.
    // Waiting also gives the runtime's own events their turn.
    if (!wentOn) setImmediate(this.#goOn);
  }

  readonly #goOn = (): void => {
    const { core } = this;
    if (core.driver !== this) return;
    this.#goesOn = false;
    this.changed();
    const now = native.evint_now();
    const isInBurst = now < this.#burstEndsAt && now - this.#lastEventAt < BURST_GAP && this.keepsAlive;
    if (isInBurst && native.evint_thread_stand_in(core.handle) !== 0) this.#dispatchAndGoOn();
    // A run() may have resumed the thread meanwhile. What that has found is dispatched first.
    else if (this.isLate()) this.requestDispatch();
    else this.resume();
  };

  /** As in run(), Interrupts go before watchers. A signal, say, may have raised both. */
  protected override invokePending(): void {
    if (isAnythingPending()) deliverQuietly();
    super.invokePending();
  }

  /** One wait often follows another, and a runtime takes a while to unref and ref. So letting go waits for #goOn. */
  protected override setKeepsAlive(wanted: boolean): void {
    if (wanted || !this.#goesOn) super.setKeepsAlive(wanted);
  }

  beginRun(): boolean {
    const { core } = this;
    native.evint_thread_pause(core.handle);
    if (this.isDispatching) return false;
    core.takeBatch();
    // These fire in every iteration. If they are all that the thread has found, the run begins a fresh one.
    dropPhases(core, Events.IDLE | Events.PREPARE | Events.CHECK);
    return core.pending.count > 0 && this.isLate();
  }

  endRun(): void {
    this.changed();
    this.resume();
  }

  protected override recover(): void {
    this.#goesOn = false;
    super.recover();
  }
}
