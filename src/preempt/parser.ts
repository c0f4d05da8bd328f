/*
 * Loads the parser when it is first needed: with a warm cache it never is, and it would be half of the start-up.
 *
 * Hooks are synchronous, which rules out import(). And require() would go through other people's hooks, and
 * share the module with a program that may be in the middle of loading it, or have checkpoints in it. So
 * evint evaluates a copy of its own. That is easy, since the parser is one file with no imports.
 *
 * Where the file cannot be read (from a registry's URL, in a bundle, without permission), it is imported at
 * once, before there is any hook of ours.
 */
import { createRequire } from "node:module";
import { isOwnModule } from "../common/own_modules.ts";
import type { Parser } from "../instrument/javascript/parse.ts";
import { doBeforeForce } from "../scope/force/fragile_work.ts";
import { files } from "./files.ts";
import { builtIn, mayRead } from "./host.ts";

function findFile(): string | undefined {
  try {
    if (!isOwnModule(import.meta.filename ?? "") || !mayRead("/")) return undefined;
    return createRequire(import.meta.url).resolve("@babel/parser");
  } catch {
    return undefined;
  }
}

const path = findFile();
let loaded: Parser | undefined = path ? undefined : await import("@babel/parser");

export function parser(): Parser {
  if (loaded) return loaded;
  const body = `"use strict";${files.read(path!).replace(/^export (?=\{)/m, "return ")}`;
  return loaded = builtIn("node:vm").compileFunction(body, [], { filename: "evint:parser" })() as Parser;
}

// This takes much of the time that a scope allows for the transform.
doBeforeForce(() => {
  try {
    parser();
  } catch {
    // Whatever needs it will report it.
  }
});
