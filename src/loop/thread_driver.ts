import { setImmediate } from "node:timers";
import { native, STEP_PREPARED } from "../../ffi/mod.ts";
import { reportError } from "../common/callback_errors.ts";
import { keepAlive } from "../interrupt/doorbell.ts";
import { repairs } from "../interrupt/forced_stop.ts";
import { Interrupt, interruptInternals } from "../interrupt/interrupt.ts";
import type { Receiver } from "../interrupt/receiver.ts";
import type { Driver, LoopCore } from "./core.ts";

/**
 * Has a native thread wait for the loop, and calls back on this one when it raises `interrupt`.
 *
 * For a background loop that is an Interrupt like any other. For an attached one it is delivered only at
 * event-loop turns, and its callbacks are ordinary code, which interrupts can reach.
 */
export class ThreadDriver implements Driver {
  readonly interrupt: Interrupt;
  readonly #core: LoopCore;
  readonly #receiver: Receiver;
  readonly #attached: boolean;
  readonly #poke = (): void => this.#receiver.raise(1);
  #keepsAlive = false;
  #dispatching = false;

  constructor(core: LoopCore, kind: "attached" | "background") {
    this.#core = core;
    this.#attached = kind === "attached";
    this.interrupt = new Interrupt({ callback: () => this.#dispatch() });
    this.#receiver = interruptInternals.receiver(this.interrupt);
    if (this.#attached) this.#receiver.deliverAtTurns(() => this.#receiver.take() && this.#dispatch());
    try {
      this.#resume();
    } catch (error) {
      this.interrupt.close();
      throw error;
    }
    core.driver = this;
    repairs.add(this.#repair);
    // Without its Interrupt the loop could never call back again.
    interruptInternals.listen(this.interrupt, {
      wantsValue: () => false,
      onValue(): void {},
      onClose: () => core.driver === this && core.close(),
    });
    this.changed();
  }

  readonly #repair = (): void => {
    this.#dispatching = false;
    keepAlive(this, this.#keepsAlive);
    this.#poke();
  };

  #resume(): void {
    const core = this.#core;
    if (core.depth > 0 || this.#receiver.handle < 0) return;
    core.checked(native.evint_thread_resume(core.handle, this.#receiver.handle), "run the loop's thread");
  }

  /** Nobody is there to catch a failure of the loop itself. */
  #reporting(action: () => void): void {
    try {
      action();
    } catch (error) {
      reportError(error, this.interrupt);
    }
  }

  /** The thread has slept since its first event. What fell due later must not wait for another checkpoint. */
  #catchUp(): void {
    const core = this.#core;
    if (native.evint_thread_is_behind(core.handle) !== 1) return;
    for (const flags of [0, STEP_PREPARED]) {
      const result = core.checked(native.evint_loop_step(core.handle, flags), "run the loop");
      core.takeBatch();
      core.invokePending();
      if (result !== STEP_PREPARED || core.closed || core.suspended) return;
    }
  }

  #dispatch(): void {
    this.#dispatching = true;
    this.#reporting(() => {
      this.#core.takeBatch();
      this.#core.invokePending();
      if (!this.#attached) this.#catchUp();
    });
    this.#dispatching = false;
    if (this.#core.driver !== this) return;
    this.changed();
    const resume = (): void => this.#reporting(() => this.#resume());
    // Code that awaits a descriptor must get to read it before the next poll, and the runtime its own turn.
    if (this.#attached) setImmediate(resume);
    else resume();
  }

  changed(): void {
    const { refCount, hasWork, depth } = this.#core;
    const wanted = refCount > 0 || hasWork;
    if (wanted !== this.#keepsAlive) keepAlive(this, this.#keepsAlive = wanted);
    if (hasWork && !this.#dispatching && depth === 0) this.#poke();
  }

  controlled(): void {}

  beginRun(): void {
    native.evint_thread_pause(this.#core.handle);
  }

  endRun(): void {
    this.changed();
    this.#reporting(() => this.#resume());
  }

  close(): void {
    native.evint_thread_pause(this.#core.handle);
    repairs.delete(this.#repair);
    keepAlive(this, false);
    this.interrupt.close();
  }
}
