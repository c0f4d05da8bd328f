// Puts checkpoints into what Deno gives its hooks. It has already turned TypeScript and JSX into JavaScript by
// then, with a source map that still fits, since no line moves.
import { EXEMPT_FILE, findExemptions } from "../../instrument/javascript/exemptions.ts";
import { type Dialect, dialectOf, parseSource } from "../../instrument/javascript/parse.ts";
import { readInlineMap } from "../../instrument/javascript/source_map.ts";
import { attempt } from "../files.ts";
import { isDebugging, noteSkipped, warnOfFile } from "../notices.ts";
import { parser } from "../parser.ts";
import type { Rewriter } from "../rewriter.ts";
import { isInPackage } from "../selection.ts";
import { hasInlineMap, isMinifiedWithMap, linkedMapPath, MINIFIED, takeInMap } from "../source_maps.ts";
import { isEsModule } from "./missed.ts";

/** Removing a type removes the comments before it, so the marker may survive only in the source map. */
function wasExemptAsWritten(name: string, compiled: string): boolean {
  const dialect = dialectOf(name);
  if (dialect !== "ts" && dialect !== "tsx") return false;
  const written = readInlineMap(compiled)?.sourcesContent?.[0];
  if (!written?.includes(EXEMPT_FILE)) return false;
  return attempt(() => findExemptions(parseSource(written, dialect, parser()), written).wholeFile) ?? false;
}

export function rewriteModule(
  rewriter: Rewriter,
  name: string,
  source: string,
  dialect: Dialect,
): string | undefined {
  if (wasExemptAsWritten(name, source)) return void noteSkipped(name, "nothing to add");
  if (!name.startsWith("/")) return rewriter.rewrite(name, source, { dialect });
  const mapPath = linkedMapPath(name, source);
  // Deno does not look for a map that no comment points to.
  if (!mapPath && !hasInlineMap(source) && !isInPackage(name) && isMinifiedWithMap(name, source)) {
    return void warnOfFile(name, MINIFIED);
  }
  return rewriter.rewrite(name, source, {
    dialect,
    preparation: mapPath ? takeInMap(source, mapPath) : undefined,
  });
}

/** `format` is that of `Module.prototype._compile`. */
export function rewriteRequired(
  rewriter: Rewriter,
  path: string,
  source: string,
  format?: string,
): string | undefined {
  // Deno ignores the source that it is given for an ES module, and reads the file again. Recognising one by its
  // syntax takes a parse, which is worth it only for the list that EVINT_DEBUG prints.
  if (format === "module" || (isDebugging && isEsModule(source, "js"))) {
    return void noteSkipped(path, "an ES module loaded by require()");
  }
  if (wasExemptAsWritten(path, source)) return void noteSkipped(path, "nothing to add");
  // Deno applies an inline map, but takes it from the file on disk. It ignores any other.
  const isMapUsed = !isInPackage(path) || hasInlineMap(source);
  if (isMapUsed && isMinifiedWithMap(path, source)) return void warnOfFile(path, MINIFIED);
  return rewriter.rewrite(path, source, { dialect: "js" });
}
