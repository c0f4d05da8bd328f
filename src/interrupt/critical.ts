import { callable } from "../common/validate.ts";
import { afterCritical, state } from "./dispatch.ts";

/**
 * Runs `fn` with no callback or timeout getting in between. What arrived meanwhile is delivered when the
 * outermost `critical` returns. It covers synchronous code only, and not against a timeout's forced stop.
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
  state.criticalDepth++;
  try {
    return fn();
  } finally {
    state.criticalDepth--;
    afterCritical();
  }
}
