// When a stop may be thrown in a dependency. src/interrupt/shield.ts has the reason, and the means.
import { DEFAULT_SHIELD, type DependencyCall, shieldOption } from "../interrupt/shield.ts";

/** Looks at the running code come no closer to a deadline than this. */
const LAST_STEP = 5;

/** It ends with whichever comes first. */
export interface StopShield {
  /** The time since the stop fell due. */
  readonly wait: number;
  /** The time for which one call has run, and that makes it the runaway. */
  readonly runaway: number;
}

/** `given` is the option. By default the wait is no longer than `longest`. */
export function stopShield(given: number | undefined, limit = Infinity, longest = Infinity): StopShield {
  if (given !== undefined) return { wait: shieldOption(given), runaway: Infinity };
  if (limit === Infinity) return { wait: Math.min(DEFAULT_SHIELD, longest), runaway: Infinity };
  return { wait: longest, runaway: Math.max(limit / 2, DEFAULT_SHIELD) };
}

export function endOfShield({ wait, runaway }: StopShield, stopDue: number, call: DependencyCall): number {
  return Math.max(stopDue, Math.min(stopDue + wait, call.since + runaway));
}

/**
 * When next to look at a scope's code. A runaway call is stopped at the deadline only if it has been found
 * running at half the limit. One that begins later is found by the looks that halve the rest.
 */
export function nextLookBefore(deadline: number, limit: number, now: number): number {
  const left = deadline - now;
  if (left < 2 * LAST_STEP || left === Infinity) return deadline;
  return deadline - (left > limit / 2 ? limit : left) / 2;
}
