/*
 * Time limits for Deno.test.
 *
 * Deno's own timeout terminates the test, with no `finally` and no stack. It would race with ours, so it is put
 * off, and remains for code that has no checkpoints. Failing a test that merely waits then falls to us too.
 */
import { TimeoutError } from "../common/errors.ts";
import { setImmediate } from "../preempt/host.ts";
import { adopters } from "../scope/async/async_scope.ts";
import { intercept, isFunction, optionsIn, replaceFunction } from "./intercept.ts";
import { awaitCleanUp, type Body, disguisedAs, TimeLimit } from "./time_limit.ts";

const TERMINATION_DELAY = 1000;
const LONGEST_TIMEOUT = 0x7fffffff - TERMINATION_DELAY;

function limitedTest(fn: Body, timeout: number): Body {
  return disguisedAs(fn, async function (...args) {
    const limit = new TimeLimit(timeout, "test");
    const result = limit.run(async () => await fn.apply(this, args));
    const expired = limit.expired.catch(async (error) => {
      // If the test hogs the thread, it is stopped before there is a turn.
      await new Promise((resolve) => setImmediate(resolve));
      if (limit.wasStopped) await awaitCleanUp(result);
      throw error;
    });
    await Promise.race([result.catch(() => {}), expired]);
    const { isOver, isCancelled } = limit;
    limit.end();
    if (isCancelled) await expired;
    if (isOver) throw new TimeoutError(`Timed out after ${timeout} ms`, { timeout });
    return await result;
  });
}

function withLimit(args: unknown[]): unknown[] {
  const options = optionsIn(args);
  const timeout = options?.timeout as number;
  // Deno has its own error for one that is wrong.
  if (!Number.isInteger(timeout) || timeout <= 0 || timeout > LONGEST_TIMEOUT) return args;
  const changed: Record<string, unknown> = { ...options, timeout: timeout + TERMINATION_DELAY };
  if (isFunction(changed.fn)) changed.fn = limitedTest(changed.fn, timeout);
  return replaceFunction(args, (fn) => limitedTest(fn, timeout)).map((arg) =>
    arg === options ? changed : arg
  );
}

function withLimits(register: Body): Body {
  const { each } = register as { each?: Body };
  const limitedEach = (cases: unknown): Body => intercept(each!(cases) as Body, withLimit);
  return Object.assign(intercept(register, withLimit), each && { each: limitedEach });
}

export function limitDenoTests(deno: { test: unknown }): void {
  const test = deno.test as Body & { only: Body; afterEach: Body };
  // A test that Deno has terminated never gets to its end.
  test.afterEach(() => void (adopters.length = 0));
  deno.test = Object.assign(withLimits(test), { only: withLimits(test.only) });
}
