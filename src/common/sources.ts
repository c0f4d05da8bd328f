// What can be told of a source without parsing it.
import { Buffer } from "node:buffer";
import { attempt } from "./attempt.ts";

/**
 * The longest source that is transformed, in UTF-16 code units: nearly twice the TypeScript compiler. The
 * syntax tree of dense code that is much longer would not fit into V8's heap.
 */
export const MAX_SOURCE_LENGTH = 16 * 1024 * 1024;

/** A comment that begins so keeps checkpoints out of its file. */
export const EXEMPT_FILE = "evint-no-preempt-file";

export type Dialect = "js" | "ts" | "tsx";

/** The dialect that a file's name announces, if it is the name of a script. */
export function dialectOf(filename: string): Dialect | undefined {
  // Bundlers and URLs may put a query after the extension.
  const extension = /\.([cm]?[jt]s|[jt]sx)(?:[?#][^/]*)?$/i.exec(filename)?.[1].toLowerCase();
  if (!extension) return undefined;
  return extension === "tsx" ? "tsx" : extension.endsWith("ts") ? "ts" : "js";
}

/** The runtimes drop the mark only from what they read themselves, and a shebang cannot follow one. */
export function withoutByteOrderMark(source: string): string {
  return source.startsWith("\uFEFF") ? source.slice(1) : source;
}

/** The fields of a source map that matter here. */
export interface SourceMap {
  mappings: string;
  sources: string[];
  sourceRoot?: string;
  sourcesContent?: Array<string | null>;
}

// Taken now, since a test may have replaced them by the time that it imports a module.
const { parse, stringify } = JSON;

const MAP_COMMENT = "//# sourceMappingURL=";
const DATA_URL = /^data:application\/json;(?:charset=utf-?8;)?base64,/i;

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
  const map = attempt(() => parse(Buffer.from(url.replace(DATA_URL, ""), "base64").toString()));
  return typeof map?.mappings === "string" ? map : undefined;
}

/** Replaces the source map comment, or adds one. */
export function withInlineMap(source: string, map: SourceMap): string {
  const data = Buffer.from(stringify(map)).toString("base64");
  const ending = source.slice(source.trimEnd().length);
  const code = splitMapComment(source)?.code ?? `${source}\n`;
  return `${code}${MAP_COMMENT}data:application/json;base64,${data}${ending}`;
}

/** Specifiers. `null` stands for any that are computed. */
export interface Imports {
  asData: Array<string | null>;
  asCode: Array<string | null>;
}

export const DATA_TYPE = /["'`](?:text|file|bytes|base64|dataurl)["'`]/;
const ATTRIBUTES = /\b(?:with|assert)["']?\s*:?\s*\{[^{}]*\btype\b|\brequire\s*\([^()]*,\s*\{\s*type\b/;
const OPTIONS_BY_NAME = /\bimport\s*\([^()'"`{}]*(?:["'][^"']*["']\s*)?,\s*[\w$.]+\s*\)/;

/** Whether it may import something as data. Most modules fail this test, which is much quicker than parsing. */
export function mayImportData(source: string): boolean {
  return (DATA_TYPE.test(source) && ATTRIBUTES.test(source)) || OPTIONS_BY_NAME.test(source);
}
