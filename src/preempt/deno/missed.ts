// Deno calls no load hook for a .js, .jsx, .ts or .tsx file that could be CommonJS: one under a package.json
// with "type": "commonjs", or in an npm package with no "type". If the file then turns out to be an ES
// module, nothing sees its source. Only another URL for it would help, and that would change its identity.
import Module from "node:module";
import { dirname } from "node:path";
import { exists, mayRead, readText } from "../host.ts";
import { isLoadingLibraries, libraries } from "../libraries.ts";
import { type Dialect, dialectOf, parseSource } from "../../instrument/javascript/parse.ts";
import type { Rewriter } from "../rewriter.ts";
import { moduleName } from "../selection.ts";

const HIDDEN = 'Deno hides it from hooks; set "type": "module" in its package.json';

function couldBeCommonJs(path: string): boolean {
  for (let folder = dirname(path);; folder = dirname(folder)) {
    const manifest = `${folder}/package.json`;
    if (!mayRead(manifest)) return false;
    try {
      const { type } = JSON.parse(readText(manifest));
      return type === "commonjs" || (type !== "module" && path.includes("/node_modules/"));
    } catch {
      if (folder === "/") return false;
    }
  }
}

export function isEsModule(source: string, dialect: Dialect): boolean {
  try {
    return parseSource(source, dialect, libraries()).program.sourceType === "module";
  } catch {
    return false;
  }
}

let entryWatch: { deregister(): void } | undefined;

/** For when files cannot be read: if the entry's imports come up before the entry itself, it was missed. */
function watchImportsOfEntry(rewriter: Rewriter, entry: string): void {
  entryWatch = Module.registerHooks({
    resolve(specifier, context, nextResolve) {
      // Deno's wrapper around a CommonJS entry imports node:module.
      if (context.parentURL === Deno.mainModule && specifier !== "node:module") {
        // Deno panics if a resolve hook removes itself.
        queueMicrotask(stopWatchingEntry);
        if (!rewriter.hasSeen(entry) && rewriter.wants(entry)) {
          rewriter.warn(entry, `it was loaded before evint/preempt, or ${HIDDEN}`);
        }
      }
      return nextResolve(specifier, context);
    },
  });
}

export function stopWatchingEntry(): void {
  entryWatch?.deregister();
  entryWatch = undefined;
}

/** The warning must come before the entry module runs, since that may never give the thread back. */
export function warnIfEntryIsMissed(rewriter: Rewriter): void {
  if ("WorkerGlobalScope" in globalThis || !/^file:.*\.[jt]sx?$/.test(Deno.mainModule ?? "")) return;
  const entry = moduleName(Deno.mainModule);
  if (!mayRead(entry)) return watchImportsOfEntry(rewriter, entry);
  if (!couldBeCommonJs(entry) || !exists(entry)) return;
  if (isEsModule(readText(entry), dialectOf(entry)!) && rewriter.wants(entry)) rewriter.warn(entry, HIDDEN);
}

export function listMissedAtExit(rewriter: Rewriter): void {
  const resolved = new Set<string>();
  Module.registerHooks({
    resolve(specifier, context, nextResolve) {
      const result = nextResolve(specifier, context);
      const isScript = result.url.startsWith("file:") && dialectOf(result.url);
      if (isScript && !isLoadingLibraries()) resolved.add(moduleName(result.url));
      return result;
    },
  });
  addEventListener("unload", () => {
    for (const name of resolved) {
      if (!rewriter.hasSeen(name)) rewriter.noteSkipped(name, "never shown to the hook");
    }
  });
}
