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
}
