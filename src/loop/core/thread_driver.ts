import { CONTROL_WAKE, native } from "../../../ffi/mod.ts";
import { reportError } from "../../common/callback_errors.ts";
import { coreOfInterrupt, Interrupt } from "../../interrupt/interrupt.ts";
import type { Receiver } from "../../interrupt/receiver.ts";
import { keepAlive } from "../../thread/wakeup.ts";
import type { Driver, LoopCore } from "./loop_core.ts";
import { pollAgain } from "./late_poll.ts";

/**
 * Has a native thread wait for the loop, and calls back on this thread: what attached and background loops share.
 *
 * The two take turns. The native thread stops at its first batch and raises `interrupt`. dispatch() calls the
 * watchers, and only then is the thread resumed: polling sooner would report a ready descriptor again before it
 * was read.
 */
export abstract class ThreadDriver implements Driver {
  readonly interrupt: Interrupt;
  protected readonly core: LoopCore;
  protected readonly receiver: Receiver;
  protected keepsAlive = false;
  protected isDispatching = false;
  /** Watchers have become pending outside an iteration. */
  #wasFed = false;

  constructor(core: LoopCore, shield: number) {
    this.core = core;
    this.interrupt = new Interrupt({ callback: () => this.onRaise(), shield });
    this.receiver = coreOfInterrupt(this.interrupt).receiver;
  }

  /** Calls dispatch(), and sees to it that resume() follows. */
  protected abstract onRaise(): void;

  /** Whether to poll again before calling back: see late_poll.ts. */
  protected abstract isLate(): boolean;

  /** Starts the thread, and becomes the core's driver. */
  start(): this {
    const { core } = this;
    try {
      this.#resumeOrThrow();
    } catch (error) {
      this.interrupt.close();
      throw error;
    }
    core.driver = this;
    this.receiver.recover = () => this.recover();
    // Without its Interrupt the loop could never call back again.
    coreOfInterrupt(this.interrupt).listen({
      wantsValue: () => false,
      onValue(): void {},
      onClose: () => core.driver === this && core.close(),
    });
    this.changed();
    return this;
  }

  /** Has onRaise() called soon, as the thread does when it has a batch. */
  protected requestDispatch(): void {
    this.receiver.raise(1);
  }

  #resumeOrThrow(): void {
    const { core, receiver } = this;
    if (core.depth > 0 || receiver.handle < 0) return;
    core.checked(native.evint_thread_resume(core.handle, receiver.handle), "run the loop's thread");
  }

  /** Here and in dispatch(), an error goes to the error handler, since there is no caller to throw it to. */
  protected resume(): void {
    try {
      this.#resumeOrThrow();
    } catch (error) {
      reportError(error, this.interrupt);
    }
  }

  protected dispatch(): void {
    const { core } = this;
    this.isDispatching = true;
    try {
      if (this.isLate()) pollAgain(core);
      else core.takeBatchToCall();
      this.invokePending();
      // Fed events end no poll, so the loop would sleep on with no prepare watcher having seen their work.
      if (this.#wasFed && core.phases.size > 0) core.control(CONTROL_WAKE, 0, "wake the loop");
    } catch (error) {
      reportError(error, this.interrupt);
    }
    this.isDispatching = this.#wasFed = false;
    if (core.driver === this) this.changed();
  }

  protected invokePending(): void {
    this.core.invokePending();
  }

  changed(): void {
    const { refCount, hasWork, depth } = this.core;
    const wanted = refCount > 0 || hasWork;
    if (wanted !== this.keepsAlive) this.setKeepsAlive(wanted);
    if (!hasWork || this.isDispatching || depth > 0) return;
    this.#wasFed = true;
    this.requestDispatch();
  }

  protected setKeepsAlive(wanted: boolean): void {
    keepAlive(this, this.keepsAlive = wanted);
  }

  /** After a forced stop. */
  protected recover(): void {
    this.isDispatching = false;
    // The stop may have struck while this driver was being closed.
    keepAlive(this, this.keepsAlive && this.core.driver === this);
    this.requestDispatch();
  }

  close(): void {
    native.evint_thread_pause(this.core.handle);
    keepAlive(this, false);
    this.interrupt.close();
  }
}
