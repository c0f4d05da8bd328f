// Deno calls no load hook for a .js, .jsx, .ts or .tsx file that could be CommonJS: one under a package.json
// with "type": "commonjs", or in an npm package with no "type". If the file then turns out to be an ES
// module, nothing sees its source. Only another URL for it would help, and that would change its identity.
import { type Dialect, dialectOf, parseSource } from "../../instrument/javascript/parse.ts";
import { hasFlag } from "../command_line.ts";
import { exists, files } from "../files.ts";
import { dirname, mayRead, soon } from "../host.ts";
import { noteSkipped, warnOfFile } from "../notices.ts";
import { parser } from "../parser.ts";
import type { Rewriter } from "../rewriter.ts";
import { moduleName } from "../selection.ts";
import { observeImports } from "./imports.ts";

const HIDDEN = 'Deno hides it from hooks; set "type": "module" in its package.json';

function couldBeCommonJs(path: string): boolean {
  for (let folder = dirname(path);; folder = dirname(folder)) {
    const manifest = `${folder}/package.json`;
    if (!mayRead(manifest)) return false;
    try {
      const { type } = JSON.parse(files.read(manifest));
      return type === "commonjs" || (type !== "module" && path.includes("/node_modules/"));
    } catch {
      if (folder === "/") return false;
    }
  }
}

export function isEsModule(source: string, dialect: Dialect): boolean {
  try {
    return parseSource(source, dialect, parser()).program.sourceType === "module";
  } catch {
    return false;
  }
}

let entryWatch: { deregister(): void } | undefined;

/** If the entry's imports come up before the entry itself, it was missed. */
function watchImportsOfEntry(rewriter: Rewriter, reason: string): void {
  const entry = moduleName(Deno.mainModule);
  stopWatchingEntry();
  entryWatch = observeImports((specifier, _url, parentUrl) => {
    // Deno's wrapper around a CommonJS entry imports node:module.
    if (parentUrl !== Deno.mainModule || specifier === "node:module") return;
    soon(stopWatchingEntry);
    if (!rewriter.hasSeen(entry) && rewriter.wants(entry)) warnOfFile(entry, reason);
  });
}

const hasLocalEntry = (): boolean =>
  !("WorkerGlobalScope" in globalThis) && /^file:/.test(Deno.mainModule ?? "");

/** A hook that is preloaded after ours gets the entry first, and need not pass it on. */
export function watchEntryForOtherHooks(rewriter: Rewriter): void {
  if (!hasLocalEntry() || rewriter.hasSeen(moduleName(Deno.mainModule))) return;
  if (!hasFlag("--preload", "--import", "--require")) return;
  watchImportsOfEntry(rewriter, "another load hook supplies it; preload evint after that hook");
}

export function stopWatchingEntry(): void {
  entryWatch?.deregister();
  entryWatch = undefined;
}

/** The warning must come before the entry module runs, since that may never give the thread back. */
export function warnIfEntryIsMissed(rewriter: Rewriter): void {
  if (!hasLocalEntry() || !/\.[jt]sx?$/i.test(Deno.mainModule)) return;
  const entry = moduleName(Deno.mainModule);
  if (!mayRead(entry)) {
    return watchImportsOfEntry(rewriter, `it was loaded before evint/preempt, or ${HIDDEN}`);
  }
  if (!couldBeCommonJs(entry) || !exists(entry)) return;
  if (isEsModule(files.read(entry), dialectOf(entry)!) && rewriter.wants(entry)) warnOfFile(entry, HIDDEN);
}

export function listMissedAtExit(rewriter: Rewriter): void {
  const resolved = new Set<string>();
  observeImports((_specifier, url) =>
    url.startsWith("file:") && dialectOf(url) && resolved.add(moduleName(url))
  );
  addEventListener("unload", () => {
    for (const name of resolved) {
      if (!rewriter.hasSeen(name)) noteSkipped(name, "never shown to the hook");
    }
  });
}
