import { native } from "../../../ffi/mod.ts";
import { catchableSignal, type Signal, signalName } from "../../common/signal_names.ts";
import { canRunCallbacks } from "../../interrupt/dispatch.ts";
import { hookSignals, type Subscriber, unhookSignals } from "../../interrupt/signals/hooks.ts";
import { type Sender, takeSender } from "../../interrupt/signals/sender.ts";
import type { LoopCore } from "../core.ts";
import { Events } from "../events.ts";
import { BaseWatcher } from "./base.ts";
import type { Watcher } from "./watcher.ts";

/** Fires when a signal has arrived. Any number of loops, Interrupts and listeners may share one. */
export interface SignalWatcher extends Watcher {
  /** The signal. It reads back as a name such as "SIGINT". */
  signal: Signal;
  /** Who sent the signal that it fired for last. */
  readonly sender: { pid: number; uid: number; value: number } | undefined;
}

const activeOn = new WeakMap<LoopCore, Set<SignalListener>>();

export function feedSignal(core: LoopCore, signal: Signal): void {
  const name = signalName(catchableSignal(signal));
  core.open();
  for (const watcher of activeOn.get(core) ?? []) if (watcher.signal === name) watcher.feed(Events.SIGNAL);
}

export class SignalListener extends BaseWatcher implements SignalWatcher {
  #number: number;
  #line = -1;
  #unhook: (() => void) | undefined;
  #sender: Sender | undefined;
  #isFiring = false;

  constructor(core: LoopCore, signal: Signal) {
    super(core);
    this.#number = catchableSignal(signal);
  }

  protected launch(): void {
    const { core } = this;
    const doing = `watch ${this.signal}`;
    const line = core.checked(native.evint_async_open(core.handle), doing);
    const subscriber: Subscriber = { handle: line, kind: "watcher", lastCall: () => this.#fireIfArrived() };
    const close = (): void => {
      unhookSignals(subscriber);
      native.evint_async_close(core.handle, line);
    };
    try {
      hookSignals(subscriber, [this.#number]);
      core.checked(
        native.evint_async_start(core.handle, this.nativeId, this.priority, line, Events.SIGNAL),
        doing,
      );
    } catch (error) {
      close();
      throw error;
    }
    // The old hook goes last, so that a restart leaves no moment in which the signal kills.
    this.#unhook?.();
    this.#unhook = close;
    this.#line = line;
    activeOn.set(core, (activeOn.get(core) ?? new Set()).add(this));
  }

  protected override halt(): void {
    super.halt();
    this.#unhook?.();
    this.#unhook = undefined;
    this.#line = -1;
    activeOn.get(this.core)?.delete(this);
  }

  protected override bearsRestart(): boolean {
    return false;
  }

  /** The loop will not get to it. The signal is still in the line, or else has made the watcher pending. */
  #fireIfArrived(): void {
    if (!this.active || this.#isFiring || !canRunCallbacks()) return;
    const events = (native.evint_interrupt_take(this.#line) ? Events.SIGNAL : 0) | this.clearPending();
    if (events !== 0) this.fire(events);
  }

  override fire(events: number): void {
    this.#sender = takeSender(this.#line) ?? this.#sender;
    this.#isFiring = true;
    try {
      super.fire(events);
    } finally {
      this.#isFiring = false;
    }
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
