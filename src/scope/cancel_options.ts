import type { Signal } from "../common/signal_names.ts";
import type { Interrupt } from "../interrupt/interrupt.ts";
import type { ShieldOptions } from "../thread/shield.ts";

/** What can cancel a `cancelScope`. The first to come gives the reason. */
export interface CancelOptions extends ShieldOptions {
  /** After this many milliseconds, with a TimeoutError. Time that a runaway scope took is not counted. */
  timeout?: number;
  /** When this arrives, with an InterruptedError. A signal is then used up, as by `interruptible`. */
  on?: Signal | Interrupt;
  /** When this aborts, with its reason. */
  signal?: AbortSignal;
  /**
   * Once its code has held the thread for this long without a turn of the event loop, with a TimeoutError. Only
   * time that is proven to be its own counts. This limit outlasts the function: a stream, timer or task which that
   * has left running is stopped too, and the signal then aborts.
   */
  busy?: number;
  /**
   * How long its code may go on after a cancellation. Then a loop that awaits, in the program's own code, gets the
   * stop at its next turn, and so does an async function that calls itself or fans out. Infinity by default.
   */
  cleanup?: number;
  /** For the error's message, and for what is published on the diagnostics channel "evint:cancel". */
  name?: string;
}
