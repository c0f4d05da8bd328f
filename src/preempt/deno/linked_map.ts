// Deno also applies an ES module's source map from a file of its own. Such a map is moved into the
// transformed source, where it can follow the inserted text.
import { fileURLToPath, pathToFileURL } from "node:url";
import { mayRead, readText } from "../host.ts";
import { MAX_SOURCE_LENGTH } from "../../instrument/javascript/parse.ts";
import type { Preparation } from "../rewriter.ts";
import { type SourceMap, splitMapComment, withInlineMap } from "../../instrument/javascript/source_map.ts";

function inlineMap(source: string, path: string): string {
  try {
    const map: SourceMap = JSON.parse(readText(path));
    // The sources' text is most of a map, and every start would have to read it.
    const inlined = withInlineMap(source, { ...map, sourcesContent: undefined });
    return inlined.length <= MAX_SOURCE_LENGTH ? inlined : source;
  } catch {
    return source;
  }
}

export function linkedMap(name: string, source: string): Preparation | undefined {
  const url = name.startsWith("/") && splitMapComment(source)?.url;
  if (!url || url.startsWith("data:")) return undefined;
  try {
    const path = fileURLToPath(new URL(url, pathToFileURL(name)));
    const stat = mayRead(path) && Deno.statSync(path);
    if (!stat || !stat.isFile) return undefined;
    return { key: `${path} ${stat.size} ${stat.mtime?.getTime()}`, apply: () => inlineMap(source, path) };
  } catch {
    return undefined;
  }
}
