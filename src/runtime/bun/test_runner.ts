/*
 * Time limits for bun:test.
 *
 * One aroundEach() hook covers every test, however it was declared, and Bun tells it the limit. Nothing tells
 * the limits of other hooks, so the functions that register those and set their default are replaced.
 */
import { replace } from "../../common/patch.ts";
import type { Body, TestLimits } from "../loader.ts";
import { runtimeArguments } from "../shared/command_line.ts";
import { disguisedAs, isFunction, limitIn, replaceFunction, withArguments } from "../shared/registrars.ts";
import { builtIn, setImmediate } from "../system.ts";
import { bun } from "./api.ts";
import { isBunTest } from "./loader/settings.ts";

interface Context {
  task: { timeout: number; result?: { errors?: Array<{ stack?: string }> } };
}

type BunTestApi = Record<string, Body> & {
  aroundEach?(hook: (runTest: () => Promise<void>, context: Context) => Promise<void>, timeout: number): void;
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
  Object.assign(defaults, { file: bun.main, ofFile: timeout, longest: Math.max(defaults.longest, timeout) });
}

function defaultLimit(): number {
  if (defaults.file === bun.main) return defaults.ofFile;
  const flag = /(?:^| )--timeout[= ](\d+)/.exec(runtimeArguments().join(" "))?.[1];
  return Math.max(defaults.longest, limitIn(Number(flag ?? BUNS_DEFAULT))!);
}

function limitHooks(api: Record<string, Body>, limits: TestLimits, doneIndex?: number): void {
  for (const name of [...HOOKS, ...AROUND_HOOKS]) {
    if (!api[name]) continue;
    const limit = AROUND_HOOKS.includes(name) ? limits.aroundHook : limits.hook;
    const prepare = (args: unknown[]) =>
      replaceFunction(args, (fn) => limit(fn, limitIn(args[1]) ?? defaultLimit(), doneIndex));
    replace(api, name, (register) => withArguments(register, prepare));
  }
}

/** Bun 1.4 reports an error where it was last thrown, and a rejection with its own stack. */
const rejecting = (fn: Body): Body =>
  disguisedAs(fn, function (...args) {
    try {
      return fn.apply(this, args);
    } catch (error) {
      return Promise.reject(error);
    }
  });

/** For Bun 1.4, which has no aroundEach(). It follows chains such as `test.only.each(rows)`. */
function withLimit(register: Body, limits: TestLimits, doneIndex?: number, owner?: Body): Body {
  return new Proxy(register, {
    get(_, key) {
      const value = Reflect.get(register, key);
      if (!isFunction(value) || key in Function.prototype) return value;
      return withLimit(value, limits, key === "each" ? undefined : doneIndex, register);
    },
    apply(_, __, args) {
      const timeout = limitIn(args[2]) ?? limitIn(args[1]) ?? defaultLimit();
      const limited = replaceFunction(args, (fn) => limits.hook(fn, timeout, doneIndex));
      const result = register.apply(owner, limited);
      return isFunction(result) ? withLimit(result, limits, doneIndex) : result;
    },
  });
}

function watchDefault(owner: Record<string, Body>, name: string, pick = (value: unknown) => value): void {
  if (!owner[name]) return;
  replace(owner, name, (set) => withArguments(set, (args) => (noteDefault(limitIn(pick(args[0]))), args)));
}

export const COMMAND = "bun test";
export const isRunning: () => boolean = isBunTest;

export function limitTests(limits: TestLimits): void {
  if (!isBunTest() || !bun.isMainThread) return;
  const api = bun.jest(bun.main) as unknown as BunTestApi;
  if (!api.aroundEach) {
    const { hook } = limits;
    limits = { ...limits, hook: (...args) => rejecting(hook(...args)) };
    for (const name of ["test", "it"]) replace(api, name, (test) => withLimit(test, limits, 0));
    // A stop that ends a callback would otherwise be blamed on the next test.
    api.afterEach(() => new Promise((resolve) => setImmediate(resolve)));
  }
  api.aroundEach?.((run, { task }) => {
    const hasSeenStop = () =>
      task.result?.errors?.some(({ stack }) => stack?.startsWith("TimeoutError")) ?? false;
    return limits.runTest(run, limitIn(task.timeout) ?? Infinity, hasSeenStop);
  }, BUNS_DEFAULT);
  watchDefault(api, "setDefaultTimeout");
  watchDefault(api.jest, "setTimeout");
  watchDefault(api.vi, "setConfig", (config) => (config as { hookTimeout?: number })?.hookTimeout);
  limitHooks(api, limits, 0);
  // Bun's stand-in for Vitest gives its hooks a context in place of a callback.
  limitHooks((builtIn("vitest") ?? {}) as unknown as Record<string, Body>, limits);
  const nodeTest = limits.replaceNodeTest();
  api.mock.module("node:test", () => ({ ...nodeTest(), default: nodeTest() }));
}
