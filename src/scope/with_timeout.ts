import { callable, duration, knownOptions } from "../common/validate.ts";
import { openContext } from "../thread/open_context.ts";
import type { ShieldOptions } from "../thread/shield.ts";
import { withForce } from "./force/mod.ts";
import { stopShield } from "./policy.ts";
import { runInSyncScope } from "./sync.ts";

const OPTIONS = ["grace", "shield"];

/**
 * Runs the synchronous `fn`, and returns what it returns. After `ms`, checkpoints throw a TimeoutError,
 * which runs `finally` blocks as any error does. The scope then ends with a TimeoutError, even if `fn`
 * swallowed it. In a dependency, the throw first waits for `shield`.
 *
 * Code that has no checkpoints runs on, unless `grace` is given. What is still running that much later is
 * terminated by the engine, even inside `critical()`. Then no `finally` block runs, and the error is marked
 * `forced`. Ask for that only around code that does nothing but compute; docs/scopes.md says what it can break.
 *
 * @example
 * ```ts
 * import { checkpoint, TimeoutError, withTimeout } from "evint";
 *
 * try {
 *   withTimeout(20, () => {
 *     for (;;) checkpoint();
 *   });
 * } catch (error) {
 *   if (!(error instanceof TimeoutError)) throw error;
 * }
 * ```
 */
export function withTimeout<T>(ms: number, fn: () => T, options: ShieldOptions & { grace?: number } = {}): T {
  duration("ms", ms);
  callable("fn", fn);
  const { grace = Infinity } = knownOptions(options, OPTIONS);
  duration("grace", grace);
  // A throw in a dependency does less harm than force, so by default it comes first.
  const shield = stopShield(options.shield, ms, grace / 2);

  openContext();
  const body = grace < Infinity ? withForce(fn, ms, grace) : fn;
  return runInSyncScope(withTimeout, { timeout: ms, grace, shield }, undefined, body);
}
