/*
 * Loads each parser when it is first needed: with a warm cache none is.
 *
 * Hooks are synchronous, which rules out import(). And require() would go through other people's hooks, and
 * share the module with a program that may be in the middle of loading it, or have checkpoints in it. So
 * evint evaluates a copy of its own. That is easy, since a parser is one file with no imports.
 *
 * Where the file cannot be read (from a registry's URL, in a bundle, without permission), it is imported at
 * once, before there is any hook of ours.
 */
import { createRequire } from "node:module";
import { originalOf } from "../common/intercept.ts";
import { isOwnModule } from "../common/own_modules.ts";
import type { Parsers } from "../instrument/javascript/parse.ts";
import { doBeforeForce } from "../scope/force/fragile_work.ts";
import { readAsDenoDoes } from "./deno/common_js.ts";
import { attempt, files } from "./files.ts";
import { builtIn, deno, mayRead } from "./host.ts";

function findFile(name: string): string | undefined {
  if (!isOwnModule(import.meta.filename ?? "") || !mayRead("/")) return undefined;
  const path = attempt(() => createRequire(import.meta.url).resolve(name));
  return path && mayRead(path) ? path : undefined;
}

const copyOf = (node: object): object => ({ ...node });

function evaluate<T>(path: string): T {
  // A test may have given up its permissions by now, and Deno needs none to read a package in this way.
  const source = deno ? readAsDenoDoes(path) : files.read(path);
  // The file may be an ES module or CommonJS: that depends on the runtime, and on the parser's version.
  const body = `"use strict";${source.replace(/^export (?=\{)/m, "return ")}\nreturn exports;`;
  const compileFunction = originalOf(builtIn("node:vm").compileFunction);
  // Meriyah clones flat nodes with the global, which is slow, and which a test may have replaced.
  return compileFunction(body, ["exports", "structuredClone"], { filename: path })({}, copyOf);
}

async function loaderOf<T>(name: string, importNow: () => Promise<T>): Promise<() => T> {
  const path = findFile(name);
  let loaded: T | undefined = path ? undefined : await importNow();
  return () => loaded ??= evaluate<T>(path!);
}

export const parsers: Parsers = {
  babel: await loaderOf("@babel/parser", () => import("@babel/parser")),
  meriyah: await loaderOf("meriyah", () => import("meriyah")),
};

// Loading takes much of the time that a scope allows for the transform. Whatever needs them reports a failure.
// Deno strips types before a hook sees them, and so seldom needs Babel.
doBeforeForce(() => attempt(() => [parsers.meriyah(), deno || parsers.babel()]));
