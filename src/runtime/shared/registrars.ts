/*
 * Changes the arguments on their way into a function that registers a test.
 *
 * Deno reports a test at the place from which that function was called, and an ordinary wrapper would become
 * that place for every test. It passes over frames of Node's modules, so the wrapper is compiled under such a
 * name.
 */
import { originalOf } from "../../common/patch.ts";
import type { Body } from "../loader.ts";
import { builtIn } from "../system.ts";

type Prepare = (args: unknown[]) => unknown[];

const wrap: (original: Body, prepare: Prepare) => Body = originalOf(builtIn("node:vm").runInThisContext)(
  "(original, prepare) => function (...args) { return original.apply(this, prepare(args)); }",
  { filename: "node:evint:test" },
);

export function withArguments(original: Body, prepare: Prepare): Body {
  return disguisedAs(original, wrap(original, prepare));
}

export const isFunction = (value: unknown): value is Body => typeof value === "function";

/** The runners take a name, options and a function, most of them optional. */
export function optionsIn(args: unknown[]): Record<string, unknown> | undefined {
  return args.find((arg) => typeof arg === "object" && arg !== null) as Record<string, unknown> | undefined;
}

export function replaceFunction(args: unknown[], replace: (fn: Body) => Body): unknown[] {
  return args.map((arg) => isFunction(arg) ? replace(arg) : arg);
}

/** The runners take 0, or no number at all, for no limit. */
export function limitIn(value: unknown): number | undefined {
  const timeout = typeof value === "object" ? (value as { timeout?: unknown } | null)?.timeout : value;
  return typeof timeout === "number" ? (timeout > 0 ? timeout : Infinity) : undefined;
}

/** The runners go by a function's name and by how many parameters it has. */
export function disguisedAs(original: Body, standIn: Body): Body {
  const { name, length } = original;
  return Object.defineProperties(Object.assign(standIn, original), {
    name: { value: name },
    length: { value: length },
  });
}
