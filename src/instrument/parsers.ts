/*
 * Loads each parser, and the codec of source maps, when it is first needed: with a warm cache none is.
 *
 * Hooks are synchronous, which rules out import(). And require() would go through other people's hooks, and
 * share the module with a program that may be in the middle of loading it, or have checkpoints in it. So
 * evint evaluates a copy of its own. That is easy, since each is one file with no imports.
 *
 * Where the file cannot be read (from a registry's URL, in a bundle, without permission), it is imported at
 * once, before there is any hook of ours.
 */
import { createRequire } from "node:module";
import { attempt } from "../common/attempt.ts";
import { forceHooks } from "../common/force_hooks.ts";
import { isOwnModule } from "../common/own_modules.ts";
import { originalOf } from "../common/patch.ts";
import { builtIn, mayRead, system } from "../runtime/system.ts";
import type { Parsers } from "./javascript/parse.ts";

function findFile(name: string): string | undefined {
  if (!isOwnModule(import.meta.filename ?? "") || !mayRead("/")) return undefined;
  const path = attempt(() => createRequire(import.meta.url).resolve(name));
  return path && mayRead(path) ? path : undefined;
}

const copyOf = (node: object): object => ({ ...node });

function evaluate<T>(path: string): T {
  const source = system.readPackageFile(path);
  // The file may be an ES module or CommonJS: that depends on the runtime, and on the parser's version.
  const body = `"use strict";${source.replace(/^export (?=\{)/m, "return ")}\nreturn module.exports;`;
  const compileFunction = originalOf(builtIn("node:vm").compileFunction);
  // Meriyah clones flat nodes with the global, which is slow, and which a test may have replaced.
  const run = compileFunction(body, ["module", "exports", "structuredClone"], { filename: path });
  const module = { exports: {} };
  return run(module, module.exports, copyOf);
}

export async function loaderOf<T>(name: string, importNow: () => Promise<T>): Promise<() => T> {
  const path = findFile(name);
  let loaded: T | undefined = path ? undefined : await importNow();
  return () => loaded ??= evaluate<T>(path!);
}

export const parsers: Parsers = {
  babel: await loaderOf("@babel/parser", () => import("@babel/parser")),
  meriyah: await loaderOf("meriyah", () => import("meriyah")),
  mappings: await loaderOf("@jridgewell/sourcemap-codec", () => import("@jridgewell/sourcemap-codec")),
};

// A short limit could strike in the loading every time. Whatever needs them reports a failure.
forceHooks.toDoBefore.push(() => attempt(() => Object.values(parsers).map((load) => load())));
