/*
 * Time limits for bun:test.
 *
 * One aroundEach() hook covers every test, however it was declared, and Bun tells it the limit. Nothing tells
 * the limits of other hooks, so the functions that register those and set their default are replaced.
 */
import { bun } from "../preempt/bun/api.ts";
import { runtimeArguments } from "../preempt/command_line.ts";
import { builtIn } from "../preempt/host.ts";
import { intercept, replaceFunction } from "./intercept.ts";
import { awaitCleanUp, type Body, disguisedAs, limited, limitIn, TimeLimit } from "./time_limit.ts";

interface Context {
  task: { timeout: number; result?: { errors?: Array<{ stack?: string }> } };
}

export type BunTestApi = Record<string, Body> & {
  aroundEach(hook: (runTest: () => Promise<void>, context: Context) => Promise<void>, timeout: number): void;
  jest: Record<string, Body>;
  vi: Record<string, Body>;
  mock: { module(name: string, load: () => object): void };
};

const HOOKS = ["beforeAll", "beforeEach", "afterEach", "afterAll", "onTestFinished"];
const AROUND_HOOKS = ["aroundAll", "aroundEach"];
const BUNS_DEFAULT = 5000;

/** A limit that is too short would fail a sound hook. So where the default is in doubt, it is the longest. */
const defaults = { file: "", ofFile: 0, longest: 0 };

function noteDefault(timeout: number | undefined): void {
  if (timeout === undefined) return;
  Object.assign(defaults, { file: bun!.main, ofFile: timeout, longest: Math.max(defaults.longest, timeout) });
}

function defaultLimit(): number {
  if (defaults.file === bun!.main) return defaults.ofFile;
  const flag = /(?:^| )--timeout[= ](\d+)/.exec(runtimeArguments().join(" "))?.[1];
  return Math.max(defaults.longest, limitIn(Number(flag ?? BUNS_DEFAULT))!);
}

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

function limitHooks(api: Record<string, Body>, doneIndex?: number): void {
  for (const name of [...HOOKS, ...AROUND_HOOKS]) {
    api[name] = intercept(api[name], (args) => {
      const timeout = limitIn(args[1]) ?? defaultLimit();
      const isAround = AROUND_HOOKS.includes(name);
      return replaceFunction(
        args,
        (fn) => isAround ? limitedAround(fn, timeout) : limited(fn, timeout, "hook", doneIndex),
      );
    });
  }
}

async function limitTest(runTest: () => Promise<void>, { task }: Context): Promise<void> {
  const limit = new TimeLimit(limitIn(task.timeout) ?? Infinity, "test");
  const stopsBefore = TimeLimit.stops;
  try {
    await limit.run(runTest);
  } finally {
    limit.end();
  }
  // Bun goes on at its timeout or at an uncaught error, and would blame the next test for what is still to come.
  if (TimeLimit.stops > stopsBefore) await awaitCleanUp();
  // It has not seen the stop if the test has caught that, or was still cleaning up.
  if (!task.result?.errors?.some(({ stack }) => stack?.startsWith("TimeoutError"))) limit.throwIfStopped();
}

export function limitBunTests(api: BunTestApi): void {
  api.aroundEach(limitTest, BUNS_DEFAULT);
  const notingDefault = (original: Body, pick: (value: never) => unknown = (value) => value): Body =>
    intercept(original, (args) => (noteDefault(limitIn(pick(args[0] as never))), args));
  api.setDefaultTimeout = notingDefault(api.setDefaultTimeout);
  api.jest.setTimeout = notingDefault(api.jest.setTimeout);
  api.vi.setConfig = notingDefault(
    api.vi.setConfig,
    (config?: { hookTimeout?: number }) => config?.hookTimeout,
  );
  limitHooks(api, 0);
  // Bun's stand-in for Vitest gives its hooks a context in place of a callback.
  limitHooks(builtIn("vitest") as unknown as Record<string, Body>);
}
