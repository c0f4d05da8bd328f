import { native } from "../../../ffi/mod.ts";
import { catchableSignal, type Signal, signalName } from "../../common/signal_names.ts";
import { hookSignals } from "../../interrupt/signal_hooks.ts";
import type { LoopCore } from "../core.ts";
import { Events } from "../events.ts";
import { BaseWatcher } from "./base.ts";
import type { Watcher } from "./watcher.ts";

/** Fires when a signal has arrived. Any number of loops, Interrupts and listeners may share one. */
export interface SignalWatcher extends Watcher {
  /** The signal. It reads back as a name such as "SIGINT". */
  signal: Signal;
}

const activeOn = new WeakMap<LoopCore, Set<SignalListener>>();

export function feedSignal(core: LoopCore, signal: Signal): void {
  const name = signalName(catchableSignal(signal));
  core.open();
  for (const watcher of activeOn.get(core) ?? []) if (watcher.signal === name) watcher.feed(Events.SIGNAL);
}

export class SignalListener extends BaseWatcher implements SignalWatcher {
  #number: number;
  #unhook: (() => void) | undefined;

  constructor(core: LoopCore, signal: Signal) {
    super(core);
    this.#number = catchableSignal(signal);
  }

  protected launch(): void {
    const { core } = this;
    const doing = `watch ${this.signal}`;
    const line = core.checked(native.evint_line_open(core.handle), doing);
    const unhook = hookSignals(
      line,
      "loop",
      [this.#number],
      () => native.evint_line_close(core.handle, line),
    );
    try {
      core.checked(
        native.evint_line_start(core.handle, this.nativeId, this.priority, line, Events.SIGNAL),
        doing,
      );
    } catch (error) {
      unhook();
      throw error;
    }
    // The old hook goes last, so that a restart leaves no moment in which the signal kills.
    this.#unhook?.();
    this.#unhook = unhook;
    activeOn.set(core, (activeOn.get(core) ?? new Set()).add(this));
  }

  protected override halt(): void {
    super.halt();
    this.#unhook?.();
    this.#unhook = undefined;
    activeOn.get(this.core)?.delete(this);
  }

  protected override bearsRestart(): boolean {
    return false;
  }

  get signal(): Signal {
    return signalName(this.#number)!;
  }

  set signal(signal: Signal) {
    this.change(this.#number, catchableSignal(signal), (number) => this.#number = number);
  }
}
