// Puts checkpoints into what Deno gives its hooks. It has already turned TypeScript and JSX into JavaScript
// by then, with a source map that still fits, since no line moves.
import { dependencyOf, isInPackage } from "../../../common/modules.ts";
import { isAbsolutePath } from "../../../common/paths.ts";
import {
  dialectOf,
  EXEMPT_FILE,
  readInlineMap,
  splitMapComment,
  withoutByteOrderMark,
} from "../../../common/sources.ts";
import type { Rewriter } from "../../loader.ts";
import { runtimeArguments } from "../../shared/command_line.ts";
import {
  NOT_UTF8,
  noteSkipped,
  warn,
  warnOfFile,
  warnOfFirstFile,
  warnOfInlineModule,
} from "../../shared/notices.ts";
import { hasInlineMap, linkedMapPath, objectionOfMap, takeInMap } from "../../shared/source_maps.ts";
import { extname, mayRead, moduleName } from "../../system.ts";
import { isFromOtherHook, mainModule, readAsDenoDoes } from "./common_js.ts";
import { loadRemote } from "./remote.ts";
import { compileTypeScript } from "./typescript.ts";

/** Removing a type removes the comments before it, so the marker may survive only in the source map. */
function wasExemptAsWritten(rewriter: Rewriter, name: string, compiled: string): boolean {
  const dialect = dialectOf(name);
  if (dialect !== "ts" && dialect !== "tsx") return false;
  const written = readInlineMap(compiled)?.sourcesContent?.[0];
  return Boolean(written?.includes(EXEMPT_FILE) && rewriter.ask("isExempt", written, dialect));
}

function rewriteModule(rewriter: Rewriter, name: string, source: string): string | undefined {
  if (wasExemptAsWritten(rewriter, name, source)) return void noteSkipped(name, "nothing to add");
  if (!isAbsolutePath(name) || hasInlineMap(source)) return rewriter.rewrite(name, source, { dialect: "js" });
  const mapPath = linkedMapPath(name, source);
  if (mapPath && mayRead(mapPath)) {
    return rewriter.rewrite(name, source, { dialect: "js", preparation: takeInMap(source, mapPath) });
  }
  if (!isInPackage(name)) {
    return rewriter.rewrite(name, source, { dialect: "js", objection: objectionOfMap(name, source) });
  }
  // A package keeps its checkpoints. It does better with no map than with one that gives wrong lines.
  const comment = splitMapComment(source);
  return rewriter.rewrite(name, comment && objectionOfMap(name, source) ? comment.code : source, {
    dialect: "js",
  });
}

/** Deno gives a hook an entry with no extension as written. It is TypeScript, unless a flag says otherwise. */
function compileBareEntry(source: string): string {
  const extension = /(?:^| )--ext[= ](\w+)/.exec(runtimeArguments().join(" "))?.[1] ?? "ts";
  if (/^m?js$/.test(extension)) return source;
  if (/^m?ts$/.test(extension)) return compileTypeScript(source, mainModule);
  throw new Error(`only Deno can compile it as ${extension}`);
}

function rewriteRemote(rewriter: Rewriter, url: string): string | undefined {
  try {
    return loadRemote(rewriter, url, (code) => rewriteModule(rewriter, url, code));
  } catch (error) {
    const reason = (error as Error).message;
    noteSkipped(url, reason);
    warn(`${dependencyOf(url)} runs without checkpoints: ${reason}. EVINT_DEBUG=1 lists any others`, reason);
  }
}

/** Throws the reason if the source cannot be had. */
function rewriteWithoutSource(rewriter: Rewriter, url: string): string | undefined {
  const name = moduleName(url);
  if (/^https?:/.test(url)) return rewriteRemote(rewriter, url);
  if (/^(data|blob):/.test(url)) return void warnOfInlineModule(url);
  try {
    if (url.startsWith("file:")) readAsDenoDoes(name);
  } catch (error) {
    // The error quotes the source. With any other cause, Deno cannot load the file either, and says why.
    if (/[\0\uFFFD]/.test(String(error))) return void warnOfFile(name, NOT_UTF8);
  }
  throw new Error("Deno gives no source");
}

/** `given` is what the next hook has returned. */
export function rewriteImported(
  rewriter: Rewriter,
  url: string,
  given: string | undefined,
): string | undefined {
  const name = moduleName(url);
  try {
    if (given === undefined) return rewriteWithoutSource(rewriter, url);
    const source = withoutByteOrderMark(given);
    const isBareEntry = url === mainModule && url.startsWith("file:") && !extname(url);
    if (isBareEntry) return rewriteModule(rewriter, name, compileBareEntry(source));
    if (dialectOf(name) || isFromOtherHook(url, given)) return rewriteModule(rewriter, name, source);
    // Deno runs such a file if import() asks for it, and refuses it otherwise.
    warnOfFile(name, "its extension is not a script's");
  } catch (error) {
    if (url === mainModule) warnOfFile(name, (error as Error).message);
    else noteSkipped(name, (error as Error).message);
  }
}

/** Many packages have a stub for require() that needs no checkpoints, and so no warning. */
export function noteRequiredModule(rewriter: Rewriter, path: string, source: string): void {
  const isNeedy = rewriter.ask("needsChecks", source, dialectOf(path) ?? "js") !== false;
  (isNeedy ? warnOfFirstFile : noteSkipped)(path, "it is an ES module that require() loads");
}

function isModuleBySyntax(rewriter: Rewriter, source: string): boolean {
  // Nearly all CommonJS fails this test, which spares it a parse and an entry in the cache.
  if (!/(?:^|[;}])(?:import[ {*"']|export[ {*])/m.test(source)) return false;
  return rewriter.ask("isModule", source, "js") === true;
}

/** `format` is that of `Module.prototype._compile`. */
export function rewriteRequired(
  rewriter: Rewriter,
  path: string,
  source: string,
  format?: string,
): string | undefined {
  // Deno ignores the source that it is given for an ES module, and reads the file again.
  if (format === "module" || (format !== "commonjs" && isModuleBySyntax(rewriter, source))) {
    return void noteRequiredModule(rewriter, path, source);
  }
  if (wasExemptAsWritten(rewriter, path, source)) return void noteSkipped(path, "nothing to add");
  // Deno applies an inline map, but takes it from the file on disk. It ignores any other.
  const isMapUsed = !isInPackage(path) || hasInlineMap(source);
  return rewriter.rewrite(path, source, {
    dialect: "js",
    objection: isMapUsed ? objectionOfMap(path, source) : undefined,
  });
}

/** Any use of import.meta but those that cannot lead to `main`. */
const MAY_ASK = /\bimport\s*\.\s*meta\b(?!\.(url|dirname|filename|resolve)\b)/;

/** The URL of this Worker's real entry. evint has imported it, and it must still take itself for the main module. */
export const workerEntry = { url: "" };

/** The source to run instead, if it is that of the entry and needs a change. */
export function asMain(rewriter: Rewriter, url: string, source: string | undefined): string | undefined {
  if (url !== workerEntry.url || !source || !MAY_ASK.test(source)) return undefined;
  return rewriter.withPrefix(source, "import.meta.main=true;");
}
