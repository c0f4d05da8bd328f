import { TimeoutError } from "../common/errors.ts";
import { callable, duration, knownOptions } from "../common/validate.ts";
import { openContext } from "../interrupt/context.ts";
import type { ShieldOptions } from "../interrupt/shield.ts";
import { currentTime, markPending } from "../interrupt/thread_state.ts";
import { excusedTime } from "./force/allowance.ts";
import { attemptWithin, prepareToTerminate } from "./force/mod.ts";
import { conclude } from "./outcome.ts";
import { closeScopes, openScope } from "./scope_stack.ts";
import { nextLookBefore, stopShield } from "./stop_shield.ts";
import { CLEAN_UP_TIME } from "./stopper.ts";

const OPTIONS = ["grace", "shield"];

// The engine cannot terminate a thread that sleeps in a call of ours. Once the grace is over, it is woken
// this often.
const NUDGE_INTERVAL = 5;

// A long timeout is better off giving this share of its time to the transform than running without
// checkpoints.
const SPARE_SHARE = 0.1;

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
  prepareToTerminate(ms + grace);
  const due = currentTime() + ms;
  const excusedBefore = excusedTime();
  // The engine's limit cannot be moved, so what is added here comes out of the grace.
  const deadline = (): number => due + Math.min(excusedTime() - excusedBefore, grace / 2);
  const open = openScope({
    wakeAt(now): number {
      if (now < deadline()) return nextLookBefore(deadline(), ms, now);
      return now < due + grace ? due + grace : now + NUDGE_INTERVAL;
    },
    poll: (now) =>
      now < deadline() ? undefined : new TimeoutError(`Timed out after ${ms} ms`, { timeout: ms }),
    cleanUpTime: grace < Infinity ? grace / 2 : CLEAN_UP_TIME,
    shield,
    limit: grace < Infinity ? Infinity : due,
  });
  // The deadline may have passed before it could be set.
  if (currentTime() >= due) markPending();
  let outcome;
  try {
    outcome = attemptWithin(ms + grace, fn, Math.max(grace / 2, ms * SPARE_SHARE));
  } finally {
    closeScopes(open.depth);
  }
  if (outcome) return conclude(outcome, open);
  const message = `Timed out after ${ms} ms, and was terminated ${grace} ms later`;
  const inside = (open.stopper?.reason as TimeoutError | undefined)?.inside ?? open.sparedIn;
  const error = Object.assign(new TimeoutError(message, { forced: true, timeout: ms }), { inside });
  return conclude({ error }, open, error);
}
