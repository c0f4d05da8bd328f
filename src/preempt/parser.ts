/*
 * Loads the parser when it is first needed: with a warm cache it never is, and it would be half of the
 * start-up.
 *
 * Hooks are synchronous, which rules out import(). And require() would go through other people's hooks, and
 * share the module with a program that may be in the middle of loading it, or have checkpoints in it. So
 * evint evaluates a copy of its own. That is easy, since the parser is one file with no imports.
 *
 * Where the file cannot be read (from a registry's URL, in a bundle, without permission), it is imported at
 * once, before there is any hook of ours.
 */
import { createRequire } from "node:module";
import { originalOf } from "../common/intercept.ts";
import { isOwnModule } from "../common/own_modules.ts";
import type { Parser } from "../instrument/javascript/parse.ts";
import { doBeforeForce } from "../scope/force/fragile_work.ts";
import { readAsDenoDoes } from "./deno/common_js.ts";
import { attempt, files } from "./files.ts";
import { builtIn, deno, mayRead } from "./host.ts";

function findFile(): string | undefined {
  if (!isOwnModule(import.meta.filename ?? "") || !mayRead("/")) return undefined;
  const path = attempt(() => createRequire(import.meta.url).resolve("@babel/parser"));
  return path && mayRead(path) ? path : undefined;
}

const path = findFile();
let loaded: Parser | undefined = path ? undefined : await import("@babel/parser");

export function parser(): Parser {
  if (loaded) return loaded;
  // A test may have given up its permissions by now, and Deno needs none to read a package in this way.
  const source = deno ? readAsDenoDoes(path!) : files.read(path!);
  // A project may have forced version 7 on all its packages, which is CommonJS.
  const body = `"use strict";${source.replace(/^export (?=\{)/m, "return ")}\nreturn exports;`;
  const compileFunction = originalOf(builtIn("node:vm").compileFunction);
  return loaded = compileFunction(body, ["exports"], { filename: path })({}) as Parser;
}

// This takes much of the time that a scope allows for the transform. Whatever needs it reports a failure.
doBeforeForce(() => attempt(parser));
