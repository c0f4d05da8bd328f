// Time limits for node:test: a stand-in for the module, whose functions give tests and hooks their limits.
import { replace } from "../common/patch.ts";
import type { Body } from "../runtime/loader.ts";
import {
  disguisedAs,
  isFunction,
  limitIn,
  optionsIn,
  replaceFunction,
  withArguments,
} from "../runtime/shared/registrars.ts";
import { builtIn } from "../runtime/system.ts";
import { awaitCleanUp, limited, TimeLimit } from "./time_limit.ts";

type Api = Body & Record<string, Body>;

const VARIANTS = ["only", "skip", "todo", "expectFailure"];
const HOOKS = ["before", "beforeEach", "afterEach", "after"];
/** A test or a hook is given its context, and then perhaps a callback. */
const DONE_INDEX = 1;

/** The limit of the suite whose function is running, also after an `await`. Its tests and hooks inherit that. */
const suiteLimit = new (builtIn("node:async_hooks").AsyncLocalStorage<number | undefined>)();
let standIn: Api | undefined;
const limitedContexts = new WeakSet<object>();

/** A test's context has functions of its own for subtests and hooks, and there is no other way to its class. */
function limitContext(context: unknown): void {
  const prototype = context && Object.getPrototypeOf(context);
  if (!prototype || limitedContexts.has(prototype)) return;
  limitedContexts.add(prototype);
  for (const [name, prepare] of Object.entries(PREPARATIONS)) {
    if (isFunction(prototype[name])) replace(prototype, name, (original) => withArguments(original, prepare));
  }
}

/** The test has to fail at once, or the runner's own timer would fail it first, with no stack. */
function waitingForCleanUp(fn: Body): Body {
  return disguisedAs(fn, function (...args) {
    const result = fn.apply(this, args);
    TimeLimit.current!.stopped.catch(() => (args[0] as Api).after(() => awaitCleanUp(result)));
    return result;
  });
}

function prepareBody(kind: "test" | "hook", args: unknown[]): unknown[] {
  const timeout = limitIn(optionsIn(args)) ?? suiteLimit.getStore();
  return replaceFunction(args, (fn) => {
    const waiting = kind === "test" ? waitingForCleanUp(fn) : fn;
    // With no limit of its own, it is covered by that of the test around it.
    const body = timeout === undefined ? fn : limited(waiting, timeout, kind, DONE_INDEX);
    return disguisedAs(fn, function (...args) {
      limitContext(args[0]);
      // A subtest is covered by its test's limit, and gets none from the suite.
      return suiteLimit.run(undefined, () => body.apply(this, args));
    });
  });
}

function prepareSuite(args: unknown[]): unknown[] {
  const timeout = limitIn(optionsIn(args)) ?? suiteLimit.getStore();
  return replaceFunction(args, (fn) =>
    disguisedAs(fn, function (...args) {
      return suiteLimit.run(timeout, () => fn.apply(this, args));
    }));
}

const prepareTest = (args: unknown[]): unknown[] => prepareBody("test", args);
const prepareHook = (args: unknown[]): unknown[] => prepareBody("hook", args);

const PREPARATIONS = {
  test: prepareTest,
  it: prepareTest,
  describe: prepareSuite,
  suite: prepareSuite,
  ...Object.fromEntries(HOOKS.map((name) => [name, prepareHook])),
};

function withVariants(original: Api, prepare: (args: unknown[]) => unknown[]): Api {
  const result = withArguments(original, prepare) as Api;
  for (const name of VARIANTS) if (original[name]) result[name] = withArguments(original[name], prepare);
  return result;
}

/** It is made only when a file asks for it, since loading node:test takes time. */
function nodeTestWithLimits(): Api {
  if (standIn) return standIn;
  const original = builtIn("node:test") as unknown as Api;
  standIn = withVariants(original, prepareTest);
  for (const [name, prepare] of Object.entries(PREPARATIONS)) {
    standIn[name] = prepare === prepareTest ? standIn : withVariants(original[name] as Api, prepare);
  }
  return standIn;
}

export function replaceNodeTest(): () => Api {
  replace(builtIn("node:module").prototype, "require", (require) =>
    function (this: unknown, ...args) {
      return args[0] === "node:test" ? nodeTestWithLimits() : require.apply(this, args);
    });
  return nodeTestWithLimits;
}
