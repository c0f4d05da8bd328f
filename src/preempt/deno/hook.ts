/*
 * Feeds the modules that Deno loads to a Rewriter.
 *
 * Whatever source a hook returns, Deno runs as JavaScript, with none of its usual care: JSON, WebAssembly, text
 * in UTF-16, a declaration file. And what it gives the hook is not always the module: for TypeScript that is
 * imported as text, it is the compiled code. So for all that we leave unchanged we return no source, and Deno
 * loads it as if there were no hook.
 *
 * Two kinds of ES module stay out of reach: those that require() loads, and those that could have been
 * CommonJS (see missed.ts).
 */
import type { LoadFnOutput, LoadHookSync } from "node:module";
import { isOwnModule } from "../../common/own_modules.ts";
import { dialectOf, withoutByteOrderMark } from "../../instrument/javascript/parse.ts";
import { attempt } from "../files.ts";
import { extname, soon } from "../host.ts";
import { isDebugging, noteSkipped, warn, warnOfFile } from "../notices.ts";
import type { Rewriter } from "../rewriter.ts";
import { isInPackage, moduleName } from "../selection.ts";
import { hasInlineMap } from "../source_maps.ts";
import { commonJs, readAsDenoDoes } from "./common_js.ts";
import { guards } from "./guard.ts";
import { observeImports } from "./imports.ts";
import {
  listMissedAtExit,
  stopWatchingEntry,
  warnIfEntryIsMissed,
  watchEntryForOtherHooks,
} from "./missed.ts";
import { Registration } from "./registration.ts";
import { loadRemote } from "./remote.ts";
import { rewriteModule, rewriteRequired } from "./source.ts";
import { compileTypeScript } from "./typescript.ts";

const LEFT_TO_DENO: LoadFnOutput = { format: "module", shortCircuit: true };

/** An example that `deno test --doc` runs. Deno would give a hook the whole file that it stands in. */
const DOC_TEST = /^file:.*#\d+-\d+\.\w+$/;
/** These have no code that could run. */
const NO_CODE = /\.(json|wasm|d\.[cm]?ts)$/i;

/** Deno takes an entry with no extension for TypeScript, but does not compile it for a hook. */
function isBareEntry(url: string): boolean {
  return url === Deno.mainModule && url.startsWith("file:") && !extname(url);
}

function textOf({ source }: LoadFnOutput): string | undefined {
  if (typeof source === "string") return source;
  return source ? new TextDecoder().decode(source) : undefined;
}

/** Whether another hook has supplied or changed it. */
function isForeign(url: string, source: string): boolean {
  return !url.startsWith("file:") || attempt(() => readAsDenoDoes(moduleName(url))) !== source;
}

/** Throws the reason if the source cannot be had. */
function rewriteWithoutSource(rewriter: Rewriter, url: string): string | undefined {
  const name = moduleName(url);
  if (/^https?:/.test(url)) return loadRemote(url, (code) => rewriteModule(rewriter, name, code, "js"));
  try {
    if (url.startsWith("file:")) readAsDenoDoes(name);
  } catch (error) {
    // Deno reports any other error itself. This file it may be able to load.
    if (/[\0\uFFFD]/.test(String(error))) return void warnOfFile(name, "it is not saved as UTF-8");
  }
  throw new Error("Deno gives no source");
}

function rewriteImport(rewriter: Rewriter, url: string, given: string | undefined): string | undefined {
  const name = moduleName(url);
  try {
    if (given === undefined) return rewriteWithoutSource(rewriter, url);
    const source = withoutByteOrderMark(given);
    if (isBareEntry(url)) return rewriteModule(rewriter, name, compileTypeScript(source, url), "js");
    const dialect = dialectOf(name);
    if (!dialect && !isForeign(url, given)) return void warnOfFile(name, "its extension is not a script's");
    // Another hook may have returned TypeScript. What Deno has compiled ends in a source map.
    return rewriteModule(rewriter, name, source, dialect && !hasInlineMap(source) ? dialect : "js");
  } catch (error) {
    if (url === Deno.mainModule) warnOfFile(name, (error as Error).message);
    else noteSkipped(name, (error as Error).message);
  }
}

export function hookDeno(rewriter: Rewriter): void {
  let expectsOtherHooks = false;

  /** The hook that this module may register has to end up inside ours. */
  function lookForOtherHooks(name: string, source: string | undefined): void {
    if (expectsOtherHooks || !source?.includes("registerHooks")) return;
    // Many packages can register a hook, and few do unless they are preloaded.
    if (isInPackage(name) && rewriter.hasSeen(moduleName(Deno.mainModule ?? ""))) return;
    expectsOtherHooks = true;
    soon(() => {
      observeImports(() => soon(registration.moveLast));
      watchEntryForOtherHooks(rewriter);
    });
  }

  const load: LoadHookSync = (url, context, nextLoad) => {
    if (url.startsWith("node:")) return nextLoad(url, context);
    registration.moveLast();
    if (guards.has(url)) return { format: "module", source: guards.get(url), shortCircuit: true };
    const name = moduleName(url);
    if (url === Deno.mainModule) {
      stopWatchingEntry();
      if (DOC_TEST.test(url)) {
        warn(
          "the examples that --doc runs have no checkpoints of their own, since Deno hides them from hooks",
        );
        return LEFT_TO_DENO;
      }
    }
    if (isOwnModule(name) && !rewriter.wants(name)) return LEFT_TO_DENO;

    const loaded = nextLoad(url, context);
    const given = textOf(loaded);
    const isData = context.importAttributes?.type || loaded.format === "json" || NO_CODE.test(name);
    if (!isData) lookForOtherHooks(name, given);
    const source = !isData && rewriter.wants(name) && rewriteImport(rewriter, url, given);
    if (source) return { ...loaded, source };
    // A hook outside ours counts on getting the source.
    const mayBeInside = expectsOtherHooks && url === Deno.mainModule;
    if (given === undefined || mayBeInside || isForeign(url, given)) return loaded;
    return { ...loaded, source: undefined };
  };

  warnIfEntryIsMissed(rewriter);
  if (isDebugging) listMissedAtExit(rewriter);
  const compile = commonJs._compile;
  commonJs._compile = function (source, filename, format, ...rest) {
    lookForOtherHooks(filename, source);
    const rewritten = rewriter.wants(filename) && rewriteRequired(rewriter, filename, source, format);
    return compile.call(this, rewritten || source, filename, format, ...rest);
  };
  const registration = new Registration(load);
}
