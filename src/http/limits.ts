import type { ShieldOptions } from "../thread/shield.ts";

/** The limits of each request, in milliseconds. They mean what they do for `cancelScope`. */
export interface RequestLimits extends ShieldOptions {
  /** How long it may take for the response to begin. 30,000 by default. */
  timeout?: number;
  /** How long its code may hold the thread at a time, in the response's body and afterwards too. 1,000 by default. */
  busy?: number;
  /** How long its polls and fan-outs may go on once it has been cancelled. 5,000 by default. */
  cleanup?: number;
}
