/*
 * Reserves signals for a scope.
 *
 * A signal that becomes a scope's error is used up. If the runtime's listeners heard of it too, one that
 * cleans up and raises it again would kill the program that has just dealt with it. So they are not told,
 * unless it turns out at the end that the scope has had no use for it.
 */
import { native } from "../../ffi/mod.ts";
import { Receiver } from "../interrupt/receiver.ts";
import { hookSignals, type Subscriber, takeSender, unhookSignals } from "../interrupt/signal_hooks.ts";
import { markPending } from "../thread/thread_state.ts";

const SIGINT = 2;

/** Nothing announces that a terminal has been made raw, as a spinner does when it starts. */
const TERMINAL_INTERVAL = 20;

/**
 * A terminal's Ctrl+C also goes to a parent such as `npm run`, which then forwards a copy. The scope stays
 * for this long after the key, or that copy would kill the program just behind it.
 */
const FORWARDING_TIME = 40;

/** `close()` may be called at any point, also after an `open()` or a `close()` that did not finish. */
export class Reservation implements Subscriber {
  readonly kind = "scope";
  /** The signal that has become an error, and so is not given back. Nor are repeats of it. */
  used = 0;
  readonly #receiver = new Receiver("anywhere", markPending);
  readonly #arrived = new Set<number>();
  #signalCount = 0;
  #isHooked = false;
  #terminalDue = 0;
  #copyDue = 0;

  get handle(): number {
    return this.#receiver.handle;
  }

  /** `options` are those of a native interrupt. */
  open(signals: readonly number[], options: number): void {
    native.evint_interrupt_configure(this.handle, options, -1);
    this.#signalCount = signals.length;
    this.#isHooked = true;
    hookSignals(this, signals);
  }

  /** Asking also marks the signal as handled, so that a second one does not escalate. */
  has(signal: number): boolean {
    this.#collect();
    return this.#arrived.has(signal);
  }

  #collect(): void {
    // Each signal can be pending once. Taking until none is left would never end under a flood.
    for (let left = this.#signalCount; left > 0; left--) {
      const number = this.#receiver.take();
      if (number === 0) return;
      if (number === SIGINT && !this.#arrived.has(number) && takeSender(this.handle)?.pid === 0) {
        this.#copyDue = native.evint_now() + FORWARDING_TIME;
      }
      this.#arrived.add(number);
    }
  }

  /** Keeps the signals' keys working on a terminal. Returns when to call it again. */
  watchTerminal(now: number): number {
    if (now < this.#terminalDue) return this.#terminalDue;
    return this.#terminalDue = native.evint_terminal_update() ? now + TERMINAL_INTERVAL : Infinity;
  }

  #unhook(): void {
    if (!this.#isHooked) return;
    this.#collect();
    const left = this.#copyDue - native.evint_now();
    // Unlike sleepSync(), this is no checkpoint.
    if (left > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, left);
    unhookSignals(this);
    this.#isHooked = false;
  }

  close(): void {
    this.#unhook();
    this.#collect();
    for (const number of this.#arrived) {
      if (this.#arrived.delete(number) && number !== this.used) native.evint_signal_give_back(number);
    }
    this.#receiver.close();
  }

  lastCall(): void {
    this.close();
  }
}
