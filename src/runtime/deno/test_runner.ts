/*
 * Time limits for Deno.test.
 *
 * Deno's own timeout terminates the test, with no `finally` and no stack. It would race with ours, so it is put
 * off, and remains for code that has no checkpoints. Failing a test that merely waits then falls to us too.
 */
import { patch } from "../../common/patch.ts";
import type { Body, TestLimits } from "../loader.ts";
import { isFunction, optionsIn, replaceFunction, withArguments } from "../shared/registrars.ts";
import { deno } from "./api.ts";
import { addStandIn } from "./loader/virtual_modules.ts";

const TERMINATION_DELAY = 1000;
const LONGEST_TIMEOUT = 0x7fffffff - TERMINATION_DELAY;

function withLimit(args: unknown[], limits: TestLimits): unknown[] {
  const options = optionsIn(args);
  const timeout = options?.timeout as number;
  // Deno has its own error for one that is wrong.
  if (!Number.isInteger(timeout) || timeout <= 0 || timeout > LONGEST_TIMEOUT) return args;
  const changed: Record<string, unknown> = { ...options, timeout: timeout + TERMINATION_DELAY };
  if (isFunction(changed.fn)) changed.fn = limits.test(changed.fn, timeout);
  return replaceFunction(args, (fn) => limits.test(fn, timeout)).map((arg) =>
    arg === options ? changed : arg
  );
}

function withLimits(register: Body, limits: TestLimits): Body {
  const limited = (original: Body): Body => withArguments(original, (args) => withLimit(args, limits));
  const { each } = register as { each?: Body };
  return Object.assign(limited(register), each && { each: (cases: unknown) => limited(each(cases) as Body) });
}

export const COMMAND = "deno test";

/** Any other command has a stub, which takes no arguments. */
export const isRunning = (): boolean => deno.test.length > 0;

export function limitTests(limits: TestLimits): void {
  const test = deno.test as unknown as Body & { only: Body; afterEach?: Body };
  // Deno 2.8 has only a stub outside `deno test`.
  if (!test.afterEach) return;
  // A test that Deno has terminated never gets to its end.
  test.afterEach(limits.forgetTests);
  patch(deno, "test", {
    value: Object.assign(withLimits(test, limits), { only: withLimits(test.only, limits) }),
  });
  // A module that is made from text can reach nothing but globals.
  const [key, nodeTest] = ["evint.node:test", limits.replaceNodeTest()];
  patch(globalThis, Symbol.for(key), { value: nodeTest });
  addStandIn("node:test", `globalThis[Symbol.for("${key}")]()`, nodeTest);
}
