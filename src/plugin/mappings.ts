// Maps a source with checks back to the source. A bundler that joins two maps takes the nearest segment as it
// is, and counts no columns from there. So every token needs a segment of its own.
import type { Insertion } from "../instrument/javascript/source_map.ts";

/** A line break, a word, or any other character but a space. */
const PIECE = /(\r\n|[\n\r\u2028\u2029])|[\w$]+|\S/g;
const PIECE_BY_LINE_FEEDS = /(\n)|[\w$]+|\S/g;

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/** The codec wants an array for each segment, which for a large package takes longer than parsing it. */
function vlq(value: number): string {
  let text = "";
  let rest = value < 0 ? -value * 2 + 1 : value * 2;
  for (; rest >= 32; rest >>>= 5) text += DIGITS[32 | rest & 31];
  return text + DIGITS[rest];
}

/** An insertion stands for the place where it was made. Rollup ends a line only at a line feed. */
export function mappingsOf(source: string, insertions: Insertion[], isByLineFeeds = false): string {
  const lines: string[] = [];
  let segments: string[] = [];
  let [lineStart, shift, next] = [0, 0, 0];
  let [lastShifted, lastLine, lastColumn] = [0, 0, 0];
  function mark(offset: number): void {
    const column = offset - lineStart;
    segments.push(
      `${vlq(column + shift - lastShifted)}A${vlq(lines.length - lastLine)}${vlq(column - lastColumn)}`,
    );
    lastShifted = column + shift;
    lastLine = lines.length;
    lastColumn = column;
  }
  function insertUpTo(offset: number): void {
    for (; next < insertions.length && insertions[next].offset <= offset; next++) {
      mark(insertions[next].offset);
      shift += insertions[next].text.length;
    }
  }
  for (const { 1: lineBreak, index } of source.matchAll(isByLineFeeds ? PIECE_BY_LINE_FEEDS : PIECE)) {
    insertUpTo(index);
    if (!lineBreak) {
      mark(index);
      continue;
    }
    lines.push(segments.join());
    segments = [];
    lineStart = index + lineBreak.length;
    shift = lastShifted = 0;
  }
  insertUpTo(source.length);
  return [...lines, segments.join()].join(";");
}
