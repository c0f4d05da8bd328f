import { callable } from "../common/validate.ts";
import { afterCritical } from "./dispatch.ts";
import { thisThread } from "./thread_state.ts";

/**
 * Runs `fn` with no callback or timeout getting in between. What arrived meanwhile is delivered when the
 * outermost `critical` returns. It covers synchronous code only. A forced stop, where one is asked for, gets through.
 *
 * @example
 * ```ts
 * import { critical } from "evint";
 *
 * const accounts = { from: 10, to: 0 };
 * critical(() => {
 *   accounts.from -= 5;
 *   accounts.to += 5;
 * });
 * ```
 */
export function critical<T>(fn: () => T): T {
  callable("fn", fn);
  thisThread.criticalDepth++;
  try {
    return fn();
  } finally {
    thisThread.criticalDepth--;
    afterCritical();
  }
}
