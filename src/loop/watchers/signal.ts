import { native } from "../../../ffi/mod.ts";
import { catchableSignal, type Signal, signalName } from "../../common/signal_names.ts";
import {
  hookSignals,
  type Sender,
  type Subscriber,
  takeSender,
  unhookSignals,
} from "../../interrupt/signal_hooks.ts";
import { signals } from "../../runtime/current.ts";
import { canRunCallbacks } from "../../thread/thread_state.ts";
import { Events } from "../core/events.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { BaseWatcher } from "./base.ts";

const activeOn = new WeakMap<LoopCore, Set<PosixSignal>>();

export function feedSignal(core: LoopCore, signal: Signal): void {
  const name = signalName(catchableSignal(signal));
  core.assertOpen();
  for (const watcher of activeOn.get(core) ?? []) if (watcher.signal === name) watcher.feed(Events.SIGNAL);
}

/** The signal raises a native async handle, which feeds the watcher. */
export class PosixSignal extends BaseWatcher {
  #number: number;
  #handle = -1;
  #unhook: (() => void) | undefined;
  #sender: Sender | undefined;

  constructor(core: LoopCore, signal: Signal) {
    super(core);
    this.#number = catchableSignal(signal);
  }

  protected startNative(): void {
    const { core, nativeId, priority } = this;
    const number = this.#number;
    const doing = `watch ${this.signal}`;
    const handle = core.checked(native.evint_async_open(core.handle), doing);
    const subscriber: Subscriber = { handle, kind: "watcher", lastCall: () => this.#fireIfArrived() };
    const close = (): void => {
      unhookSignals(subscriber);
      native.evint_async_close(core.handle, handle);
      signals.settle(number);
    };
    try {
      hookSignals(subscriber, [number]);
      core.checked(native.evint_async_start(core.handle, nativeId, priority, handle, Events.SIGNAL), doing);
    } catch (error) {
      close();
      throw error;
    }
    // The old hook goes last, so that a restart leaves no moment in which the signal kills.
    this.#unhook?.();
    this.#unhook = close;
    this.#handle = handle;
    activeOn.set(core, (activeOn.get(core) ?? new Set()).add(this));
  }

  protected override stopNative(): void {
    super.stopNative();
    this.#unhook?.();
    this.#unhook = undefined;
    this.#handle = -1;
    activeOn.get(this.core)?.delete(this);
  }

  /** For when the program ends before the loop runs again. The signal is in the async handle, or pending. */
  #fireIfArrived(): void {
    if (!this.active || this.isBusy || !canRunCallbacks()) return;
    const events = (native.evint_interrupt_take(this.#handle) ? Events.SIGNAL : 0) | this.clearPending();
    if (events !== 0) this.fire(events);
  }

  #hear(): void {
    if (this.active) native.evint_signal_hear(this.#number);
  }

  override get pending(): boolean {
    const pending = super.pending;
    if (pending) this.#hear();
    return pending;
  }

  override clearPending(): number {
    const events = super.clearPending();
    if (events !== 0) this.#hear();
    return events;
  }

  override fire(events: number): void {
    this.#hear();
    this.#sender = takeSender(this.#handle) ?? this.#sender;
    this.whileBusy(() => super.fire(events));
  }

  get sender(): Sender | undefined {
    return this.#sender;
  }

  get signal(): Signal {
    return signalName(this.#number)!;
  }

  set signal(signal: Signal) {
    this.change(this.#number, catchableSignal(signal), (number) => this.#number = number);
  }
}
