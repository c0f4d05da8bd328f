// Loads the parser and the editor when they are first needed: with a warm cache they never are, and they
// would be half of the start-up. Hooks are synchronous, so that takes require(). Where it cannot work (from
// a registry's URL, in a bundle, without permission to read), they are imported at once.
import { createRequire } from "node:module";
import type { Libraries } from "../instrument/javascript/parse.ts";
import { doBeforeForce } from "../scope/force/fragile_work.ts";
import { mayRead } from "./host.ts";

function canRequire(): boolean {
  try {
    return import.meta.url.startsWith("file:") && mayRead("/") &&
      Boolean(createRequire(import.meta.url).resolve("@babel/parser"));
  } catch {
    return false;
  }
}

let loaded: Libraries | undefined = canRequire()
  ? undefined
  : { parser: await import("@babel/parser"), editor: await import("magic-string") };
let loading = false;

/** While this is true, the modules that reach a hook are the libraries themselves. */
export function isLoadingLibraries(): boolean {
  return loading;
}

export function libraries(): Libraries {
  if (loaded) return loaded;
  const require = createRequire(import.meta.url);
  loading = true;
  try {
    return loaded = { parser: require("@babel/parser"), editor: require("magic-string") };
  } finally {
    loading = false;
  }
}

// Deno swallows a forced stop that strikes in require() of an ES module, and may then never load that module.
doBeforeForce(() => {
  try {
    libraries();
  } catch {
    // Whatever needs them will report it.
  }
});
