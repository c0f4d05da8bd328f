// esbuild takes one map for a file, from the comment at its end. So where the file has a map already, the
// plugin's has to lead through that one.
import { readFileSync } from "node:fs";
import { basename, posix } from "node:path";
import { pathToFileURL } from "node:url";
import { attempt } from "../common/attempt.ts";
import { readInlineMap, type SourceMap, splitMapComment } from "../common/sources.ts";
import type { Parsers } from "../instrument/javascript/parse.ts";
import { type Insertion, shiftedMap } from "../instrument/javascript/source_map.ts";
import { mappingsOf } from "./mappings.ts";

const ABSOLUTE = /^(\/|[a-z][\w+.-]*:)/i;

/** With its sources named from the script's folder, where the map is about to move. */
function readLinkedMap(path: string, url: string): SourceMap {
  const { sourceRoot, ...map }: SourceMap = JSON.parse(
    readFileSync(new URL(url, pathToFileURL(path)), "utf8"),
  );
  const sources = map.sources.map((name) => {
    const rooted = sourceRoot && !ABSOLUTE.test(name) ? sourceRoot.replace(/\/?$/, "/") + name : name;
    return ABSOLUTE.test(rooted) ? rooted : `${posix.dirname(url)}/${rooted}`.replace(/^\.\//, "");
  });
  return { ...map, sources };
}

/** The map for the file at `path` once it has `insertions`. Many packages name a map that they do not ship. */
export function mapOfFile(
  path: string,
  source: string,
  insertions: Insertion[],
  parsers: Parsers,
): SourceMap {
  const url = splitMapComment(source)?.url;
  const shifted = url && attempt(() => {
    const map = readInlineMap(source) ?? readLinkedMap(path, url);
    return shiftedMap(map, source, insertions, parsers);
  });
  const plain = { version: 3, names: [], sources: [basename(path)], sourcesContent: [source] };
  return shifted || { ...plain, mappings: mappingsOf(source, insertions) };
}
