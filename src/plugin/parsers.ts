// A bundler's hooks may wait, so the parsers are simply imported. That happens at the first use, since a
// configuration in CommonJS could not require() a module with a top-level `await`.
import type { Parsers } from "../instrument/javascript/parse.ts";

async function importParsers(): Promise<Parsers> {
  const [babel, meriyah, mappings] = await Promise.all([
    import("@babel/parser"),
    import("meriyah"),
    import("@jridgewell/sourcemap-codec"),
  ]);
  return { babel: () => babel, meriyah: () => meriyah, mappings: () => mappings };
}

let loading: Promise<Parsers> | undefined;

export function loadParsers(): Promise<Parsers> {
  return loading ??= importParsers();
}
