// What the runtime's test runner is handed.
import { setImmediate } from "../runtime/system.ts";
import { timedOut } from "../common/errors.ts";
import type { Body, TestLimits } from "../runtime/loader.ts";
import { disguisedAs } from "../runtime/shared/registrars.ts";
import { adopters } from "../scope/current.ts";
import { replaceNodeTest } from "./node_test_runner.ts";
import { awaitCleanUp, limited, TimeLimit } from "./time_limit.ts";

/** Its clock stands still while the test runs, and the test's runs only then. */
function limitedAround(fn: Body, timeout: number): Body {
  return disguisedAs(fn, function (run, ...rest) {
    const test = TimeLimit.current;
    function hook(this: unknown): unknown {
      const own = TimeLimit.current!;
      return fn.call(this, async () => {
        own.pause();
        test?.restart();
        await (test ?? own).run(run as () => unknown);
        test?.pause();
        own.restart();
      }, ...rest);
    }
    return limited(hook, timeout, "hook").call(this);
  });
}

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
    if (isOver) throw timedOut(timeout, "timeout");
    return await result;
  });
}

async function runTest(run: () => Promise<void>, timeout: number, hasSeenStop: () => boolean): Promise<void> {
  const limit = new TimeLimit(timeout, "test");
  const stopsBefore = TimeLimit.stops;
  try {
    await limit.run(run);
  } finally {
    limit.end();
  }
  // The runner goes on at its timeout or at an uncaught error, and would blame the next test for what is to come.
  if (TimeLimit.stops > stopsBefore) await awaitCleanUp();
  // It has not seen the first stop, which shows where the test spun, if that was caught or is still unwinding.
  if (!hasSeenStop() || TimeLimit.stops > stopsBefore + 1) limit.throwIfStopped();
}

export const testLimits: TestLimits = {
  hook: (fn, timeout, doneIndex) => limited(fn, timeout, "hook", doneIndex),
  aroundHook: limitedAround,
  test: limitedTest,
  runTest,
  forgetTests: () => void (adopters.length = 0),
  replaceNodeTest,
};
