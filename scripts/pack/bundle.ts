// Joins the sources into fewer modules, since the runtimes take longer to find and link one than to run it.
// Code that several entry points use goes into a chunk of its own, so that they share its state.
import { rmSync } from "node:fs";
import { isBuiltin } from "node:module";
import { relative } from "node:path";
import { type Files, listFiles, outputOf, readText, writeFolder } from "./files.ts";

const INPUT = "build/pack/sources";
const OUTPUT = "build/pack/bundle";

/** A Worker imports these by their URLs, so each has to keep its path and its exports. */
function importedByUrl(sources: Files): string[] {
  return [...sources.values()].flatMap((text) =>
    Array.from(text.matchAll(/\bownUrl\("([^"]+)"\)/g), ([, path]) => `${path}.ts`)
  );
}

/** Bun drops the "node:", and an import map or a bundler could then take "process" for a package. */
function withPrefixes(text: string): string {
  return text.replace(
    /^(import .*)"([\w/]+)";$/gm,
    (all, head, name) => isBuiltin(name) ? `${head}"node:${name}";` : all,
  );
}

/** Bun gives a number to what mod.js passes on from a chunk, and a stack trace would show "TimeoutError2". */
function withPublicNames(files: Files): Files {
  const numbered = Array.from(files.get("mod.js")!.matchAll(/^ +((\w+)\d) as \2\b/gm), ([, name]) => name);
  const pattern = new RegExp(`\\b(${numbered.join("|")})\\b`, "g");
  return new Map(
    [...files].map(([path, text]) => [path, text.replace(pattern, (name) => name.slice(0, -1))]),
  );
}

/** JavaScript, in which each of `entries` has the path that it had. */
export function bundle(sources: Files, entries: string[]): Files {
  writeFolder(INPUT, sources);
  rmSync(OUTPUT, { recursive: true, force: true });
  outputOf(
    "env",
    `--chdir=${INPUT}`,
    "bun",
    "build",
    ...entries,
    ...importedByUrl(sources),
    "--root=.",
    `--outdir=${relative(INPUT, OUTPUT)}`,
    // This marks the files, so that Bun does not transpile them again.
    "--target=bun",
    "--packages=external",
    "--splitting",
    // src/common/own_modules.ts knows this name.
    "--chunk-naming=src/evint-chunk-[hash].js",
  );
  return withPublicNames(
    new Map(listFiles(OUTPUT, ".js").map((path) => [relative(OUTPUT, path), withPrefixes(readText(path))])),
  );
}
