import { setImmediate } from "node:timers";
import { native } from "../../ffi/mod.ts";
import { reportError } from "../common/callback_errors.ts";
import { deliverQuietly, isAnythingPending } from "../interrupt/dispatch.ts";
import { keepAlive } from "../interrupt/doorbell.ts";
import { repairs } from "../interrupt/forced_stop.ts";
import { Interrupt, interruptInternals } from "../interrupt/interrupt.ts";
import type { Receiver } from "../interrupt/receiver.ts";
import type { Driver, LoopCore } from "./core.ts";
import { Events } from "./events.ts";
import { dropPhases, pollAgain } from "./late_poll.ts";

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

  /** A background loop is usually answered at once, where a second poll would only add to the latency. */
  #isLate(): boolean {
    const { handle } = this.#core;
    return (this.#attached
      ? native.evint_thread_has_polled(handle)
      : native.evint_thread_is_behind(handle)) === 1;
  }

  #dispatch(): void {
    this.#dispatching = true;
    this.#reporting(() => {
      if (this.#isLate()) pollAgain(this.#core);
      else this.#core.takeBatch();
      // What a watcher is about to hear of may have raised an Interrupt as well.
      if (this.#attached && isAnythingPending()) deliverQuietly();
      this.#core.invokePending();
    });
    this.#dispatching = false;
    if (this.#core.driver !== this) return;
    this.changed();
    // Code that awaits a descriptor must get to read it before the next poll, and the runtime its own turn.
    if (this.#attached) setImmediate(this.#resumeUnlessLate);
    else this.#reporting(() => this.#resume());
  }

  /** A run() may have resumed the thread meanwhile. What that has found since is to be called back first. */
  readonly #resumeUnlessLate = (): void =>
    this.#isLate() ? this.#poke() : this.#reporting(() => this.#resume());

  changed(): void {
    const { refCount, hasWork, depth } = this.#core;
    const wanted = refCount > 0 || hasWork;
    if (wanted !== this.#keepsAlive) keepAlive(this, this.#keepsAlive = wanted);
    if (hasWork && !this.#dispatching && depth === 0) this.#poke();
  }

  controlled(): void {}

  beginRun(): boolean {
    const core = this.#core;
    native.evint_thread_pause(core.handle);
    if (this.#dispatching) return false;
    core.takeBatch();
    // With nothing but these, the run is better off beginning an iteration of its own.
    dropPhases(core, Events.IDLE | Events.PREPARE | Events.CHECK);
    return core.pending.count > 0 && this.#isLate();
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
