/*
 * The forced stop: the engine terminates code that overstays its time and reaches no checkpoint.
 *
 * withTimeout() uses the functions here. engine_timeout.ts gets the engine to terminate, and savepoint.ts
 * cleans up after it. allowance.ts and fragile_work.ts are shared with the module hooks.
 */
import process from "node:process";
import { TimeoutError } from "../../common/errors.ts";
import { currentTime } from "../../interrupt/thread_state.ts";
import { openWakeup } from "../../interrupt/wakeup.ts";
import { attempt, type Outcome } from "../outcome.ts";
import { limitAllowance } from "./allowance.ts";
import { callWithin, prepareEngineTimeout } from "./engine_timeout.ts";
import { doBeforeForce, doEarlyWork, enterForcible } from "./fragile_work.ts";
import { trackRequires } from "./requires.ts";
import { savepoint } from "./savepoint.ts";

const LONGEST_LIMIT = 0x7fffffff;

/** If two terminations come together, Deno loses the outer one. So limits within this many ms share one. */
const SAME_LIMIT = 2;

let nearestLimit = Infinity;
/** How to end each attempt that is under way, innermost last. Each also ends those inside it. */
const endings: Array<(terminated: boolean) => void> = [];

// Deno panics if it is terminated while it loads a built-in module, so those that evint needs come first.
doBeforeForce(() => [openWakeup(), process.getBuiltinModule("node:os"), asyncHooks(), trackRequires()]);

let loadedHooks: typeof import("node:async_hooks") | undefined;
const asyncHooks = () => loadedHooks ??= process.getBuiltinModule("node:async_hooks");

/** A termination inside AsyncLocalStorage.run() would otherwise leave that store to the caller. */
function keepingAsyncContext<T>(fn: () => T): T {
  const resource = new (asyncHooks().AsyncResource)("evint.scope");
  try {
    return resource.runInAsyncScope(fn);
  } finally {
    resource.emitDestroy();
  }
}

/** Call it before `attemptWithin(ms)`, and before starting the clock: the first time takes milliseconds. */
export function prepareToTerminate(ms: number): void {
  if (ms >= LONGEST_LIMIT) return;
  prepareEngineTimeout();
  doEarlyWork();
}

/**
 * Runs `fn`. The result is `undefined` if it was terminated, after no less than `ms`. Of that time, evint's
 * own work may take `allowance`.
 */
export function attemptWithin<T>(ms: number, fn: () => T, allowance = 0): Outcome<T> | undefined {
  if (ms >= LONGEST_LIMIT) return attempt(fn);
  const timeout = Math.floor(ms) + 1;
  const now = currentTime();
  const outerLimit = nearestLimit;
  // If an outer scope's termination comes first, or at about the same time, that one serves.
  if (now < outerLimit && outerLimit < now + timeout + SAME_LIMIT) return attempt(fn);

  let outcome: Outcome<T> | undefined;
  let stopped = false;
  const finish = savepoint();
  const leave = enterForcible(() => {
    if (currentTime() < now + timeout) return;
    stopped = true;
    throw new TimeoutError("The scope's time is up", { forced: true });
  });
  const body = (): void => {
    outcome = attempt(fn);
    // A native call can turn the termination into an error of its own, as Bun's readFileSync does with ENOMEM.
    if (currentTime() >= now + timeout) stopped = true;
  };
  const liftLimit = limitAllowance(allowance, attemptWithin);
  const depth = endings.length;
  const end = (terminated: boolean): void => {
    endings.length = depth;
    nearestLimit = outerLimit;
    liftLimit();
    try {
      finish(terminated);
    } finally {
      leave();
    }
  };
  try {
    endings.push(end);
    nearestLimit = now + timeout;
    if (keepingAsyncContext(() => callWithin(timeout, body))) stopped = true;
  } catch (error) {
    outcome = { error };
  }
  end(stopped);
  return stopped ? undefined : outcome;
}

/** The result ends the attempts that have begun since, once someone else has terminated them. */
export function saveAttempts(): () => void {
  const depth = endings.length;
  return () => endings[depth]?.(true);
}
