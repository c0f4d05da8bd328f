import { setImmediate } from "node:timers";
import { CONTROL_WAKE, native } from "../../../ffi/mod.ts";
import { reportError } from "../../common/callback_errors.ts";
import { withStackTraceLimit } from "../../common/frames.ts";
import { deliverQuietly } from "../../thread/dispatch.ts";
import { coreOfInterrupt, Interrupt } from "../../interrupt/interrupt.ts";
import type { Receiver } from "../../interrupt/receiver.ts";
import { makeRoomOnStack } from "../../thread/stack_room.ts";
import { isAnythingPending } from "../../thread/thread_state.ts";
import { keepAlive } from "../../thread/wakeup.ts";
import type { Driver, LoopCore } from "./loop_core.ts";
import { Events } from "./events.ts";
import { dropPhases, pollAgain } from "./late_poll.ts";

/** How many lie between a checkpoint and a watcher's callback, at most. */
const OWN_FRAMES = 20;

/** Events with less than this many milliseconds between them make a burst. */
const BURST_GAP = 0.1;
/** Deno looks at its own descriptors only now and then while it has immediates to run. So a burst has breaks. */
const LONGEST_BURST = 1;

/**
 * Has a native thread wait for the loop, and calls back on this thread.
 *
 * The two take turns. The native thread stops at its first batch and raises `interrupt`. #dispatch() calls
 * the watchers, and only then resumes it: polling sooner would report a ready descriptor again before it was
 * read.
 *
 * For a background loop, `interrupt` is delivered like any other, and so reaches busy code. For an attached
 * loop it is delivered only from the event loop, and the callbacks are ordinary code, which interrupts can
 * reach.
 *
 * Waking two threads takes several times as long as a poll. So during a burst of events, this thread polls an
 * attached loop by itself, once in each turn of the runtime's. The native thread is left to do the sleeping.
 *
 * An attached loop can still be run(). The thread is then paused from beginRun() until endRun().
 */
export class ThreadDriver implements Driver {
  readonly interrupt: Interrupt;
  readonly #core: LoopCore;
  readonly #receiver: Receiver;
  readonly #attached: boolean;
  /** The blocks on `interrupt` that lock() has handed out. */
  readonly #locks = new Set<Disposable>();
  #keepsAlive = false;
  #dispatching = false;
  /** #goOn is yet to be called. */
  #goesOn = false;
  /** Watchers have become pending outside an iteration. */
  #wasFed = false;
  /** When the callbacks of the latest event ended, and when the present burst has to. */
  #lastEventAt = -Infinity;
  #burstEndsAt = 0;

  /** Starts the thread, and becomes the core's driver. */
  constructor(core: LoopCore, kind: "attached" | "background", shield = 0) {
    this.#core = core;
    this.#attached = kind === "attached";
    this.interrupt = new Interrupt({ callback: () => this.#dispatchInBusyCode(), shield });
    this.#receiver = coreOfInterrupt(this.interrupt).receiver;
    if (this.#attached) {
      this.#receiver.timing = "turn";
      this.#receiver.deliver = () => this.#receiver.take() && this.#dispatchAtTurn();
    }
    try {
      this.#resume();
    } catch (error) {
      this.interrupt.close();
      throw error;
    }
    core.driver = this;
    this.#receiver.recover = () => this.#recover();
    // Without its Interrupt the loop could never call back again.
    coreOfInterrupt(this.interrupt).listen({
      wantsValue: () => false,
      onValue(): void {},
      onClose: () => core.driver === this && core.close(),
    });
    this.changed();
  }

  /** Has #dispatch() called soon, as the thread does when it has a batch. */
  #requestDispatch(): void {
    this.#receiver.raise(1);
  }

  #resume(): void {
    const core = this.#core;
    if (core.depth > 0 || this.#receiver.handle < 0) return;
    core.checked(native.evint_thread_resume(core.handle, this.#receiver.handle), "run the loop's thread");
  }

  /** Runs `action`, and gives any error to the error handler, since there is no caller to throw it to. */
  #reporting(action: () => void): void {
    try {
      action();
    } catch (error) {
      reportError(error, this.interrupt);
    }
  }

  /**
   * Whether to poll again before calling back (see late_poll.ts). A background loop is usually dispatched at
   * once, when a second poll would only add to the latency, so it gets one only if a timer or an audit has
   * fallen due since.
   */
  #isLate(): boolean {
    const { handle } = this.#core;
    return (this.#attached
      ? native.evint_thread_has_polled(handle)
      : native.evint_thread_is_behind(handle)) === 1;
  }

  /** evint's own frames would otherwise fill a stack trace, and hide the code that has been interrupted. */
  #dispatchInBusyCode(): void {
    const { stackTraceLimit } = Error;
    withStackTraceLimit(stackTraceLimit && stackTraceLimit + OWN_FRAMES, () => this.#dispatch());
    if (this.#core.driver === this) this.#reporting(() => this.#resume());
  }

  #dispatchAtTurn(): void {
    const now = native.evint_now();
    this.#burstEndsAt = now - this.#lastEventAt < BURST_GAP ? now + LONGEST_BURST : 0;
    this.#dispatchAndGoOn();
  }

  #dispatchAndGoOn(): void {
    const { progress } = this.#core;
    const wentOn = this.#goesOn;
    this.#goesOn = true;
    this.#dispatch();
    if (this.#core.progress !== progress) this.#lastEventAt = native.evint_now();
    // Code that awaits a descriptor reads it in a microtask, and a poll before that would report it again.
    // Waiting also gives the runtime's own events their turn.
    if (!wentOn) setImmediate(this.#goOn);
  }

  readonly #goOn = (): void => {
    const core = this.#core;
    if (core.driver !== this) return;
    this.#goesOn = false;
    this.changed();
    const now = native.evint_now();
    const isInBurst = now < this.#burstEndsAt && now - this.#lastEventAt < BURST_GAP && this.#keepsAlive;
    if (isInBurst && native.evint_thread_stand_in(core.handle) !== 0) this.#dispatchAndGoOn();
    // A run() may have resumed the thread meanwhile. What that has found is dispatched first.
    else if (this.#isLate()) this.#requestDispatch();
    else this.#reporting(() => this.#resume());
  };

  #dispatch(): void {
    const core = this.#core;
    this.#dispatching = true;
    try {
      if (this.#isLate()) pollAgain(core);
      else core.takeBatchToCall();
      // As in run(), Interrupts go before watchers. A signal, say, may have raised both.
      if (this.#attached && isAnythingPending()) deliverQuietly();
      core.invokePending();
      // Fed events end no poll, so the loop would sleep on with no prepare watcher having seen their work.
      if (this.#wasFed && core.phases.size > 0) core.control(CONTROL_WAKE, 0, "wake the loop");
    } catch (error) {
      reportError(error, this.interrupt);
    }
    this.#dispatching = this.#wasFed = false;
    if (core.driver === this) this.changed();
  }

  changed(): void {
    const { refCount, hasWork, depth } = this.#core;
    const wanted = refCount > 0 || hasWork;
    // One wait often follows another, and it takes the runtime a while to ref and unref a socket.
    if (wanted !== this.#keepsAlive && (wanted || !this.#goesOn)) keepAlive(this, this.#keepsAlive = wanted);
    if (!hasWork || this.#dispatching || depth > 0) return;
    this.#wasFed = true;
    this.#requestDispatch();
  }

  beginRun(): boolean {
    const core = this.#core;
    native.evint_thread_pause(core.handle);
    if (this.#dispatching) return false;
    core.takeBatch();
    // These fire in every iteration. If they are all that the thread has found, the run begins a fresh one.
    dropPhases(core, Events.IDLE | Events.PREPARE | Events.CHECK);
    return core.pending.count > 0 && this.#isLate();
  }

  endRun(): void {
    this.changed();
    this.#reporting(() => this.#resume());
  }

  /** Holds back the thread and the callbacks, until the result is disposed of. */
  lock(): Disposable {
    makeRoomOnStack();
    const block = this.interrupt.scopeBlock();
    this.#locks.add(block);
    this.#core.checked(this.#applyLocks(), "lock the loop");
    return {
      [Symbol.dispose]: (): void => {
        this.#locks.delete(block);
        this.#applyLocks();
        block[Symbol.dispose]();
      },
    };
  }

  #applyLocks(): number {
    return native.evint_thread_hold(this.#core.handle, this.#locks.size);
  }

  /** After a forced stop. That has undone the blocks taken inside it, and with them their locks. */
  #recover(): void {
    const { blocks } = coreOfInterrupt(this.interrupt);
    for (const block of this.#locks) if (!blocks.hasScoped(block)) this.#locks.delete(block);
    this.#applyLocks();
    this.#dispatching = this.#goesOn = false;
    // The stop may have struck while this driver was being closed.
    keepAlive(this, this.#keepsAlive && this.#core.driver === this);
    this.#requestDispatch();
  }

  close(): void {
    native.evint_thread_pause(this.#core.handle);
    keepAlive(this, false);
    this.interrupt.close();
  }
}
