// Keeps an inline source map true after text is inserted. No line moves, but columns do, and one line of
// compiled code often stands for many as written: a stale column would put a wrong line in a stack trace.
import { Buffer } from "node:buffer";

/** Text without a line break, put before the character at `offset`. */
export interface Insertion {
  offset: number;
  text: string;
}

/** The fields of a source map that matter here. */
export interface SourceMap {
  mappings: string;
  sources: string[];
  sourcesContent?: Array<string | null>;
}

// Taken now, since a test may have replaced them by the time that it imports a module.
const { parse, stringify } = JSON;

const MAP_COMMENT = "//# sourceMappingURL=";
const DATA_URL = /^data:application\/json;(?:charset=utf-?8;)?base64,/i;
const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
// The first number of a segment is its distance from the one before it. No other number changes.
const DISTANCE = /(?<=^|,)[g-z0-9+/]{0,6}[A-Za-f]/g;

/** The URL in the source map comment on the last line, and the code before that comment. */
export function splitMapComment(source: string): { code: string; url: string } | undefined {
  const start = source.trimEnd().lastIndexOf("\n") + 1;
  if (!source.startsWith(MAP_COMMENT, start)) return undefined;
  const url = source.slice(start + MAP_COMMENT.length).trimEnd();
  return /[\s`*]/.test(url) ? undefined : { code: source.slice(0, start), url };
}

export function readInlineMap(source: string): SourceMap | undefined {
  const url = splitMapComment(source)?.url;
  if (!url || !DATA_URL.test(url)) return undefined;
  try {
    const map = parse(Buffer.from(url.replace(DATA_URL, ""), "base64").toString());
    return typeof map.mappings === "string" ? map : undefined;
  } catch {
    return undefined;
  }
}

/** Replaces the source map comment, or adds one. */
export function withInlineMap(source: string, map: SourceMap): string {
  const data = Buffer.from(stringify(map)).toString("base64");
  const ending = source.slice(source.trimEnd().length);
  const code = splitMapComment(source)?.code ?? `${source}\n`;
  return `${code}${MAP_COMMENT}data:application/json;base64,${data}${ending}`;
}

function decode(digits: string): number {
  const bits = [...digits].reduceRight((sum, digit) => sum * 32 + DIGITS.indexOf(digit) % 32, 0);
  return bits % 2 ? (1 - bits) / 2 : bits / 2;
}

function encode(value: number): string {
  let digits = "";
  let bits = value < 0 ? 1 - 2 * value : 2 * value;
  for (; bits >= 32; bits = Math.floor(bits / 32)) digits += DIGITS[32 + bits % 32];
  return digits + DIGITS[bits];
}

function shiftLine(segments: string, lineStart: number, insertions: Insertion[]): string {
  let offset = lineStart;
  let next = 0;
  return segments.replace(DISTANCE, (digits) => {
    let distance = decode(digits);
    offset += distance;
    while (insertions[next]?.offset <= offset) distance += insertions[next++].text.length;
    return encode(distance);
  });
}

/** `edited` is `source` with `insertions`, which are in order. Brings its inline map, if any, up to date. */
export function withShiftedMap(edited: string, source: string, insertions: Insertion[]): string {
  const map = readInlineMap(source);
  if (!map) return edited;
  const lineBreak = /\r\n|[\n\r\u2028\u2029]|$/g;
  let next = 0;
  const lines = map.mappings.split(";").map((segments) => {
    const [lineStart, first] = [lineBreak.lastIndex, next];
    const lineEnd = lineBreak.exec(source)!.index;
    while (insertions[next]?.offset <= lineEnd) next++;
    return first === next ? segments : shiftLine(segments, lineStart, insertions.slice(first, next));
  });
  return withInlineMap(edited, { ...map, mappings: lines.join(";") });
}

/** Puts `text`, which has no line break, at the very start. A shebang cannot follow it, and becomes a comment. */
export function withPrefix(source: string, text: string): string {
  return withShiftedMap(text + source.replace(/^\uFEFF?#!/, "//"), source, [{ offset: 0, text }]);
}
