/*
 * Feeds the modules that Deno loads to a Rewriter.
 *
 * Whatever source a hook returns, Deno runs as JavaScript, with none of its usual care: JSON, WebAssembly, text
 * in UTF-16, a declaration file. And what it gives the hook is not always the module: for TypeScript that is
 * imported as text, it is the compiled code. So for all that we have not parsed we return no source, and Deno
 * loads it as if there were no hook.
 *
 * Two kinds of ES module stay out of reach: those that require() loads, and those that could have been
 * CommonJS (see missed.ts).
 */
import { isBuiltin, type LoadFnOutput, type LoadHookSync } from "node:module";
import { attempt } from "../../../common/attempt.ts";
import { forceHooks } from "../../../common/force_hooks.ts";
import { isOwnModule } from "../../../common/own_modules.ts";
import { replace } from "../../../common/patch.ts";
import type { Rewriter } from "../../loader.ts";
import { isDebugging, warn, warnOfFirstFile } from "../../shared/notices.ts";
import { moduleName } from "../../system.ts";
import { commonJs, isFromOtherHook, mainModule, readAsDenoDoes } from "./common_js.ts";
import { listMissedAtExit, watchEntry } from "./missed.ts";
import { importedAsData, noteDataImports } from "./old_release.ts";
import { loadForPause, startPauses } from "./pause.ts";
import { isInsideOtherHook, Registration } from "./registration.ts";
import { asMain, noteRequiredModule, rewriteImported, rewriteRequired } from "./source.ts";
import { virtualModules } from "./virtual_modules.ts";

const LEFT_TO_DENO: LoadFnOutput = { format: "module", shortCircuit: true };

/** An example that `deno test --doc` runs. Deno would give a hook the whole file that it stands in. */
const DOC_TEST = /^file:.*[#$]\d+-\d+\.\w+$/;
const NO_CODE = /\.(json|wasm|d\.[cm]?ts)$/i;

function textOf({ source }: LoadFnOutput): string | undefined {
  if (typeof source === "string") return source;
  return source ? new TextDecoder().decode(source) : undefined;
}

/** For where the hook could not step aside. Given nothing, require() goes by the extension as usual. */
function leaveToRequire(url: string, loaded: LoadFnOutput): LoadFnOutput {
  return isFromOtherHook(url, textOf(loaded) ?? "") ? loaded : { format: undefined };
}

/** Once there is any hook, Deno's require() gives an empty object for such a module. */
function refuseUnknownBuiltIn(url: string, loaded: LoadFnOutput): LoadFnOutput {
  if (loaded.format !== "builtin" || isBuiltin(url)) return loaded;
  throw Object.assign(new Error(`No such built-in module: ${url}`), { code: "ERR_UNKNOWN_BUILTIN_MODULE" });
}

/** The ordinary case. */
function loadFile(
  rewriter: Rewriter,
  registration: Registration,
  ...[url, context, nextLoad]: Parameters<LoadHookSync>
): LoadFnOutput {
  const name = moduleName(url);
  if (isOwnModule(name) && !rewriter.wants(name)) return LEFT_TO_DENO;
  const isData = context.importAttributes?.type || importedAsData.has(url);
  if (rewriter.expectsWasm && /\.wasm$/i.test(name) && !isData) {
    warnOfFirstFile(name, "Deno compiles an imported .wasm file itself; load it with the WebAssembly API");
  }
  const loaded = nextLoad(url, context);
  const given = textOf(loaded);
  // Finding out takes a second read of the file.
  let foreign: boolean | undefined;
  const isForeign = () => foreign ??= given !== undefined && isFromOtherHook(url, given);
  if (!isData && loaded.format !== "json" && (!NO_CODE.test(name) || isForeign())) {
    registration.lookForOthers(given ?? "");
    noteDataImports(rewriter, url, given ?? "");
    const rewritten = rewriter.wants(name) && rewriteImported(rewriter, url, given);
    const source = asMain(rewriter, url, rewritten || given) ?? rewritten;
    if (source) return { ...loaded, source };
  }
  // With another hook about, the source is that hook's business.
  if (given === undefined || isForeign() || (url === mainModule && isInsideOtherHook())) return loaded;
  return { ...loaded, source: undefined };
}

export function hookModules(rewriter: Rewriter): void {
  const load: LoadHookSync = (url, context, nextLoad) => {
    const forPause = loadForPause(url);
    if (forPause) return forPause;
    if (url.startsWith("node:")) return refuseUnknownBuiltIn(url, nextLoad(url, context));
    if (context.conditions.includes("require")) return leaveToRequire(url, nextLoad(url, context));
    const isEntry = url === mainModule;
    if (isEntry) stopWatchingEntry();
    registration.moveLast();
    const virtual = virtualModules.get(url);
    if (virtual !== undefined) {
      registration.lookForOthers(virtual);
      noteDataImports(rewriter, url, virtual);
      return { format: "module", source: asMain(rewriter, url, virtual) ?? virtual, shortCircuit: true };
    }
    if (isEntry && DOC_TEST.test(url)) {
      warn("the examples of --doc have no checkpoints of their own, since Deno hides them from hooks");
      return LEFT_TO_DENO;
    }
    return loadFile(rewriter, registration, url, context, nextLoad);
  };

  const registration = new Registration(load);
  hookRequire(rewriter, registration);
  const stopWatchingEntry = watchEntry(rewriter, registration);
  startPauses();
  if (isDebugging()) listMissedAtExit(rewriter, registration);
}

function hookRequire(rewriter: Rewriter, registration: Registration): void {
  replace(commonJs, "_compile", (compile) =>
    function (this: unknown, source, filename, format, ...rest) {
      registration.lookForOthers(source);
      const rewritten = rewriter.wants(filename) && rewriteRequired(rewriter, filename, source, format);
      forceHooks.throwIfOverdue();
      if (registration.takeMark(filename) && format !== "commonjs") {
        compile.call(this, "", filename, "commonjs");
      }
      return compile.call(this, rewritten || source, filename, format, ...rest);
    });
  // Deno loads these without compiling anything here.
  replace(commonJs, "load", (loadRequired) =>
    function (this: unknown, filename) {
      if (/\.m[jt]s$/.test(filename) && rewriter.wants(filename)) {
        attempt(() => noteRequiredModule(rewriter, filename, readAsDenoDoes(filename)));
        forceHooks.throwIfOverdue();
      }
      return registration.whileAside(() => loadRequired.call(this, filename));
    });
}
