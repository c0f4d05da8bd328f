// Keeps an inline source map true after text is inserted. No line moves, but columns do, and one line of
// compiled code often stands for many as written: a stale column would put a wrong line in a stack trace.
import { readInlineMap, type SourceMap, withInlineMap } from "../../common/sources.ts";
import type { Parsers } from "./parse.ts";

/** Text without a line break, put before the character at `offset`. */
export interface Insertion {
  offset: number;
  text: string;
}

/** What `map` becomes once `source` has `insertions`, which are in order. */
export function shiftedMap(
  map: SourceMap,
  source: string,
  insertions: Insertion[],
  parsers: Parsers,
): SourceMap {
  const { decode, encode } = parsers.mappings();
  const lines = decode(map.mappings);
  const lineBreak = /\r\n|[\n\r\u2028\u2029]|$/g;
  let next = 0;
  for (const segments of lines) {
    const lineStart = lineBreak.lastIndex;
    const lineEnd = lineBreak.exec(source)!.index;
    let shift = 0;
    for (const segment of segments) {
      const offset = Math.min(lineStart + segment[0], lineEnd);
      while (insertions[next]?.offset <= offset) shift += insertions[next++].text.length;
      segment[0] += shift;
    }
    while (insertions[next]?.offset <= lineEnd) next++;
  }
  return { ...map, mappings: encode(lines) };
}

/** `edited` is `source` with `insertions`, which are in order. Brings its inline map, if any, up to date. */
export function withShiftedMap(
  edited: string,
  source: string,
  insertions: Insertion[],
  parsers: Parsers,
): string {
  const map = readInlineMap(source);
  return map ? withInlineMap(edited, shiftedMap(map, source, insertions, parsers)) : edited;
}

/** Puts `text`, which has no line break, at the very start. A shebang cannot follow it, and becomes a comment. */
export function withPrefix(source: string, text: string, parsers: Parsers): string {
  return withShiftedMap(text + source.replace(/^\uFEFF?#!/, "//"), source, [{ offset: 0, text }], parsers);
}
