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
import type { LoadFnOutput, LoadHookSync } from "node:module";
import { isOwnModule } from "../../common/own_modules.ts";
import { isDebugging, warn } from "../notices.ts";
import type { Rewriter } from "../rewriter.ts";
import { isInPackage, moduleName } from "../selection.ts";
import { commonJs, isFromOtherHook } from "./common_js.ts";
import { guards } from "./guard.ts";
import { listMissedAtExit, watchEntry } from "./missed.ts";
import { isInsideOtherHook, Registration } from "./registration.ts";
import { rewriteImported, rewriteRequired } from "./source.ts";

const LEFT_TO_DENO: LoadFnOutput = { format: "module", shortCircuit: true };

/** An example that `deno test --doc` runs. Deno would give a hook the whole file that it stands in. */
const DOC_TEST = /^file:.*#\d+-\d+\.\w+$/;
const NO_CODE = /\.(json|wasm|d\.[cm]?ts)$/i;

function textOf({ source }: LoadFnOutput): string | undefined {
  if (typeof source === "string") return source;
  return source ? new TextDecoder().decode(source) : undefined;
}

export function hookDeno(rewriter: Rewriter): void {
  const stopWatchingEntry = watchEntry(rewriter);
  let hasEntryCome = false;

  function lookForOtherHooks(name: string, source: string | undefined): void {
    // Many packages can register a hook, and few do unless they are preloaded.
    if (source && !(hasEntryCome && isInPackage(name))) registration.lookForOthers(source);
  }

  const load: LoadHookSync = (url, context, nextLoad) => {
    if (url.startsWith("node:")) return nextLoad(url, context);
    registration.moveLast();
    if (guards.has(url)) return { format: "module", source: guards.get(url), shortCircuit: true };
    const name = moduleName(url);
    const isEntry = url === Deno.mainModule;
    if (isEntry) stopWatchingEntry();
    hasEntryCome ||= isEntry;
    if (isEntry && DOC_TEST.test(url)) {
      warn("the examples of --doc have no checkpoints of their own, since Deno hides them from hooks");
      return LEFT_TO_DENO;
    }
    if (isOwnModule(name) && !rewriter.wants(name)) return LEFT_TO_DENO;

    const loaded = nextLoad(url, context);
    const given = textOf(loaded);
    if (!context.importAttributes?.type && loaded.format !== "json" && !NO_CODE.test(name)) {
      lookForOtherHooks(name, given);
      const source = rewriter.wants(name) && rewriteImported(rewriter, url, given);
      if (source) return { ...loaded, source };
    }
    // With another hook about, the source is that hook's business.
    if (given === undefined || isFromOtherHook(url, given) || (isEntry && isInsideOtherHook())) return loaded;
    return { ...loaded, source: undefined };
  };

  if (isDebugging) listMissedAtExit(rewriter);
  const compile = commonJs._compile;
  commonJs._compile = function (source, filename, format, ...rest) {
    lookForOtherHooks(filename, source);
    const rewritten = rewriter.wants(filename) && rewriteRequired(rewriter, filename, source, format);
    return compile.call(this, rewritten || source, filename, format, ...rest);
  };
  const registration = new Registration(load);
}
