// The parser is plain JavaScript on purpose: it needs no permission and no binary, and input that is
// nested too deeply makes it throw, where a native one would overflow the process's stack.
import type { ParseResult, ParserPlugin } from "@babel/parser";

/** The caller loads the parser, and so decides when that happens. */
export type Parser = Pick<typeof import("@babel/parser"), "parse">;

/**
 * The longest source that is transformed, in UTF-16 code units: nearly twice the TypeScript compiler. The
 * syntax tree of dense code that is much longer would not fit into V8's heap.
 */
export const MAX_SOURCE_LENGTH = 16 * 1024 * 1024;

export type Dialect = "js" | "ts" | "tsx";

const PROPOSALS: ParserPlugin[] = [
  "decorators",
  "decoratorAutoAccessors",
  "deferredImportEvaluation",
  "sourcePhaseImports",
];

const PLUGINS: Record<Dialect, ParserPlugin[]> = {
  js: ["jsx", ...PROPOSALS],
  ts: ["typescript", ...PROPOSALS],
  tsx: ["typescript", "jsx", ...PROPOSALS],
};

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

export function assertWithinLimit({ length }: string): void {
  if (length > MAX_SOURCE_LENGTH) {
    throw new RangeError(`the source has ${length} characters, and the limit is ${MAX_SOURCE_LENGTH}`);
  }
}

export function parseSource(source: string, dialect: Dialect, parser: Parser, isScript = false): ParseResult {
  assertWithinLimit(source);
  try {
    // The parser accepts a shebang only at the very start. As a comment it has the same length.
    return parser.parse(source.replace(/^\uFEFF#!/, " //"), {
      sourceType: isScript ? "script" : "unambiguous",
      plugins: PLUGINS[dialect],
      // Only the shape matters here. Whether a name is declared twice, say, is for the runtime to judge.
      errorRecovery: true,
      allowReturnOutsideFunction: true,
      allowUndeclaredExports: true,
      attachComment: false,
      locations: false,
    });
  } catch (cause) {
    if (cause instanceof RangeError) throw new RangeError("the source is nested too deeply", { cause });
    throw cause;
  }
}
