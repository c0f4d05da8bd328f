// Feeds the modules that Deno loads to a Rewriter. Deno has already turned TypeScript and JSX into
// JavaScript by then, with a source map that still fits, since no line moves.
//
// Two kinds of ES module stay out of reach: those that require() loads, and those that could have been
// CommonJS (see missed.ts).
import Module, { type LoadHookSync } from "node:module";
import { extname } from "node:path";
import { postponePastForce } from "../../scope/force/fragile_work.ts";
import { libraries } from "../libraries.ts";
import { guards } from "./guard.ts";
import { linkedMap } from "./linked_map.ts";
import { isEsModule, listMissedAtExit, stopWatchingEntry, warnIfEntryIsMissed } from "./missed.ts";
import { loadRemote } from "./remote.ts";
import { compileTypeScript } from "./typescript.ts";
import { EXEMPT_FILE, findExemptions } from "../../instrument/javascript/exemptions.ts";
import { dialectOf, parseSource, withoutByteOrderMark } from "../../instrument/javascript/parse.ts";
import type { Preparation, Rewriter } from "../rewriter.ts";
import { isOwnModule, moduleName } from "../selection.ts";
import { readInlineMap } from "../../instrument/javascript/source_map.ts";

/** Removing a type removes the comments before it, so the marker may survive only in the source map. */
function wasExemptAsWritten(name: string, compiled: string): boolean {
  const dialect = dialectOf(name);
  if (dialect !== "ts" && dialect !== "tsx") return false;
  try {
    const written = readInlineMap(compiled)?.sourcesContent?.[0];
    return !!written?.includes(EXEMPT_FILE) &&
      findExemptions(parseSource(written, dialect, libraries()), written).wholeFile;
  } catch {
    return false;
  }
}

function rewriteCompiled(
  rewriter: Rewriter,
  name: string,
  source: string,
  map?: Preparation,
): string | undefined {
  if (wasExemptAsWritten(name, source)) return void rewriter.noteSkipped(name, "nothing to add");
  return rewriter.rewrite(name, source, "js", map);
}

function rewriteImport(rewriter: Rewriter, url: string, source: string | undefined): string | undefined {
  const name = moduleName(url);
  const rewrite = (code: string) => rewriteCompiled(rewriter, name, code, linkedMap(name, code));
  try {
    if (source !== undefined) return rewrite(isBareEntry(url) ? compileTypeScript(source, url) : source);
    if (/^https?:/.test(url)) return loadRemote(url, rewrite);
    throw new Error("Deno gives no source");
  } catch (error) {
    if (url === Deno.mainModule) rewriter.warn(name, (error as Error).message);
    else rewriter.noteSkipped(name, (error as Error).message);
  }
}

/** Deno takes an entry with no extension for TypeScript, but does not compile it for a hook. */
function isBareEntry(url: string): boolean {
  return url === Deno.mainModule && url.startsWith("file:") && !extname(url);
}

function importHook(rewriter: Rewriter): LoadHookSync {
  return (url, context, nextLoad) => {
    if (guards.has(url)) return { format: "module", source: guards.get(url), shortCircuit: true };
    if (url === Deno.mainModule) stopWatchingEntry();
    const name = moduleName(url);
    // Given no source, Deno loads a module itself, which is faster.
    if (isOwnModule(name) && !rewriter.wants(name)) return { format: "module", shortCircuit: true };
    const loaded = nextLoad(url, context);
    // If a hook returns the text of these, Deno runs it as JavaScript. Given no source, it loads them
    // properly.
    if (name.endsWith(".wasm") || (name.endsWith(".json") && !context.importAttributes?.type)) {
      return { ...loaded, source: undefined };
    }
    if (context.importAttributes?.type || url.startsWith("node:")) return loaded;
    const given = typeof loaded.source === "string" ? withoutByteOrderMark(loaded.source) : undefined;
    const rewritten = rewriter.wants(name) ? rewriteImport(rewriter, url, given) : undefined;
    return { ...loaded, source: rewritten ?? (isBareEntry(url) ? undefined : given ?? loaded.source) };
  };
}

interface CommonJsModule {
  load(filename: string): void;
  _compile(source: string, filename: string, format?: string, ...rest: unknown[]): unknown;
}

const commonJs = Module.prototype as unknown as CommonJsModule;

/**
 * While any load hook is registered, require() compiles JSON and native addons as JavaScript, ignores
 * require.extensions, and fails on an ES module that has imports. So the hook steps aside for it.
 */
function registerForImportsOnly(load: LoadHookSync): void {
  let registration = Module.registerHooks({ load });
  let isAside = false;
  function comeBack(): void {
    if (!isAside) return;
    registration.deregister();
    registration = Module.registerHooks({ load });
    isAside = false;
  }
  const loadCommonJs = commonJs.load;
  commonJs.load = function (filename) {
    // A forced stop would skip the `finally`, or strike in registerHooks() and lose the handle.
    const mustComeBack = !isAside && !postponePastForce(comeBack);
    // The program may use a node:vm timeout of its own, which would skip the `finally` too.
    if (mustComeBack) queueMicrotask(comeBack);
    isAside = true;
    try {
      registration.deregister();
      return loadCommonJs.call(this, filename);
    } finally {
      if (mustComeBack) comeBack();
    }
  };
}

function hookCommonJs(rewriter: Rewriter): void {
  const compile = commonJs._compile;
  commonJs._compile = function (source, filename, format, ...rest) {
    if (rewriter.wants(filename)) {
      // Deno ignores the source given here for an ES module, and reads the file again. Recognising one by its
      // syntax takes a parse, which is worth it only for the list that EVINT_DEBUG prints.
      if (format === "module" || (rewriter.debugging && isEsModule(source, "js"))) {
        rewriter.noteSkipped(filename, "an ES module loaded by require()");
      } else source = rewriteCompiled(rewriter, filename, source) ?? source;
    }
    return compile.call(this, source, filename, format, ...rest);
  };
}

export function hookDeno(rewriter: Rewriter): void {
  warnIfEntryIsMissed(rewriter);
  if (rewriter.debugging) listMissedAtExit(rewriter);
  hookCommonJs(rewriter);
  registerForImportsOnly(importHook(rewriter));
}
