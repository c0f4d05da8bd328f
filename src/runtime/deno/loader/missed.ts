// Deno calls no load hook for a .js, .jsx, .ts or .tsx file that could be CommonJS: one under a package.json
// with "type": "commonjs", or in an npm package with no "type". If the file then turns out to be an ES
// module, nothing sees its source. Only another URL for it would help, and that would change its identity.
import { attempt } from "../../../common/attempt.ts";
import { isInNodeModules } from "../../../common/modules.ts";
import { isOwnModule } from "../../../common/own_modules.ts";
import { replace } from "../../../common/patch.ts";
import { dialectOf } from "../../../common/sources.ts";
import type { Rewriter } from "../../loader.ts";
import { hasFlag } from "../../shared/command_line.ts";
import { noteSkipped, warnOfFile } from "../../shared/notices.ts";
import { dirname, exists, files, foldersFrom, join, mayRead, moduleName, parseJson } from "../../system.ts";
import { commonJs, mainModule } from "./common_js.ts";
import type { Registration } from "./registration.ts";

const HIDDEN = 'Deno hides it from hooks; set "type": "module" in its package.json';

function couldBeCommonJs(path: string): boolean {
  for (const folder of foldersFrom(dirname(path))) {
    const manifest = join(folder, "package.json");
    if (!mayRead(manifest)) return false;
    const found = attempt(() => parseJson(files.read(manifest)));
    if (found) return found.type === "commonjs" || (found.type !== "module" && isInNodeModules(path));
  }
  return false;
}

function isHidden(path: string): boolean {
  return /\.[jt]sx?$/i.test(path) && couldBeCommonJs(path);
}

const isEsFile = (rewriter: Rewriter, path: string): boolean =>
  rewriter.ask("isModule", files.read(path), dialectOf(path)!) === true;

// For these two, the file must be readable.

export function isHiddenModule(rewriter: Rewriter, path: string): boolean {
  return isHidden(path) && isEsFile(rewriter, path);
}

export function isCommonJs(rewriter: Rewriter, path: string): boolean {
  return /\.c[jt]s$/i.test(path) || (isHidden(path) && !isEsFile(rewriter, path));
}

/**
 * Warns if the entry is missed, which must come before it runs, since it may never give the thread back.
 * Returns what to call when the entry reaches the hook.
 */
export function watchEntry(rewriter: Rewriter, registration: Registration): () => void {
  if ("WorkerGlobalScope" in globalThis || !/^file:.*\.(m?[jt]s|[jt]sx)$/i.test(mainModule)) return () => {};
  const entry = moduleName(mainModule);
  const isReadable = mayRead(entry);
  if (isReadable && !exists(entry)) return () => {};
  const isEntryHidden = isReadable && isHidden(entry);
  if (isEntryHidden && isEsFile(rewriter, entry) && rewriter.wants(entry)) warnOfFile(entry, HIDDEN);
  // Without the flag it is the entry that has imported evint, as its author knows.
  if (isEntryHidden || (isReadable && !hasFlag("--preload", "--import"))) return () => {};

  const reason = `it was loaded before evint/preempt, or by a later load hook${
    isReadable ? "" : `, or ${HIDDEN}`
  }`;
  const stop = registration.observeImports((specifier, _url, parentUrl) => {
    // Deno's wrapper around a CommonJS entry imports node:module.
    if (parentUrl !== mainModule || specifier === "node:module") return;
    stop();
    // Its imports have come up before the entry itself.
    if (!rewriter.hasSeen(entry) && rewriter.wants(entry)) warnOfFile(entry, reason);
  });
  return stop;
}

export function listMissedAtExit(rewriter: Rewriter, registration: Registration): void {
  const resolved = new Set<string>();
  const note = (path: string) => dialectOf(path) && !isOwnModule(path) && resolved.add(path);
  registration.observeImports((_specifier, url) => url.startsWith("file:") && note(moduleName(url)));
  replace(commonJs, "load", (load) =>
    function (this: unknown, filename) {
      note(filename);
      return load.call(this, filename);
    });
  addEventListener("unload", () => {
    for (const name of resolved) {
      if (!rewriter.hasSeen(name)) noteSkipped(name, "never shown to the hook");
    }
  });
}
