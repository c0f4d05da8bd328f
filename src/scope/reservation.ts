/*
 * Reserves signals for a scope.
 *
 * A signal that becomes a scope's error is used up. If the runtime's listeners heard of it too, one that
 * cleans up and raises it again would kill the program that has just dealt with it. So they are not told,
 * unless it turns out at the end that the scope has had no use for it.
 */
import { native } from "../../ffi/mod.ts";
import { markPending } from "../interrupt/dispatch.ts";
import { Receiver } from "../interrupt/receiver.ts";
import { hookSignals } from "../interrupt/signals/hooks.ts";

/** Nothing announces that a terminal has been made raw, as a spinner does when it starts. */
const TERMINAL_INTERVAL = 20;

export class Reservation {
  /** The signal that became an error. Repeats of it have merged with that. */
  used = 0;
  /** No more signals arrive after it, and those that have can still be taken. */
  readonly unhook: () => void;
  readonly #receiver = new Receiver("anywhere", markPending);
  #terminalDue = 0;

  /** `options` are those of a native interrupt. */
  constructor(signals: readonly number[], options: number) {
    const { handle } = this.#receiver;
    native.evint_interrupt_configure(handle, options, -1);
    try {
      this.unhook = hookSignals({ handle, kind: "scope", lastCall: () => this.close() }, signals);
    } catch (error) {
      this.#receiver.close();
      throw error;
    }
  }

  /** A signal that has arrived, or 0. Until it is taken, it counts as unhandled. */
  take(): number {
    return this.#receiver.take();
  }

  /** Keeps the signals' keys working on a terminal. Returns when to call it again. */
  watchTerminal(now: number): number {
    if (now < this.#terminalDue) return this.#terminalDue;
    return this.#terminalDue = native.evint_terminal_update() ? now + TERMINAL_INTERVAL : Infinity;
  }

  close(): void {
    this.unhook();
    for (let number; (number = this.take());) if (number !== this.used) native.evint_signal_give_back(number);
    this.#receiver.close();
  }
}
