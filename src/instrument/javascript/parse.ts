/*
 * Parses a source with one of two parsers. Meriyah is so much quicker that a cold start notices, but it knows
 * only JavaScript, and stops at the first error. Babel gets all the rest.
 *
 * Both are plain JavaScript on purpose: they need no permission and no binary, and input that is nested too
 * deeply makes them throw, where a native one would overflow the process's stack.
 */
import type { ParseError, ParserPlugin } from "@babel/parser";
import { type Dialect, MAX_SOURCE_LENGTH } from "../../common/sources.ts";
import { EXEMPT_NEXT } from "./exemptions.ts";
import type { Comment, NodeOf } from "./tree.ts";

/** The caller loads the parsers, and so decides when that happens. */
export interface Parsers {
  babel(): Pick<typeof import("@babel/parser"), "parse">;
  meriyah(): Pick<typeof import("meriyah"), "parse">;
  /** Of source maps. */
  mappings(): Pick<typeof import("@jridgewell/sourcemap-codec"), "decode" | "encode">;
}

export interface Parsed {
  parser: "babel" | "meriyah";
  program: NodeOf<"Program">;
  /** Only Babel collects them. */
  comments: Comment[];
  /** Those that the parser has forgiven. */
  errors: ParseError[];
}

const COMMON: ParserPlugin[] = [
  ["estree", { classFeatures: true }],
  "decorators",
  "decoratorAutoAccessors",
  "deferredImportEvaluation",
  "sourcePhaseImports",
];

const PLUGINS: Record<Dialect, ParserPlugin[]> = {
  js: ["jsx", ...COMMON],
  ts: ["typescript", ...COMMON],
  tsx: ["typescript", "jsx", ...COMMON],
};

export function assertWithinLimit({ length }: string): void {
  if (length > MAX_SOURCE_LENGTH) {
    throw new RangeError(`the source has ${length} characters, and the limit is ${MAX_SOURCE_LENGTH}`);
  }
}

export function parseWithBabel(source: string, dialect: Dialect, parsers: Parsers, isScript = false): Parsed {
  assertWithinLimit(source);
  try {
    // The parser accepts a shebang only at the very start. As a comment it has the same length.
    const { program, comments, errors } = parsers.babel().parse(source.replace(/^\uFEFF#!/, " //"), {
      sourceType: isScript ? "script" : "unambiguous",
      plugins: PLUGINS[dialect],
      // Only the shape matters here. Whether a name is declared twice, say, is for the runtime to judge.
      errorRecovery: true,
      allowReturnOutsideFunction: true,
      allowUndeclaredExports: true,
      attachComment: false,
      locations: false,
    });
    return { parser: "babel", program: program as never, comments: comments ?? [], errors: errors ?? [] };
  } catch (cause) {
    if (cause instanceof RangeError) throw new RangeError("the source is nested too deeply", { cause });
    throw cause;
  }
}

/** Undefined unless it is standard JavaScript with no error. */
function parseWithMeriyah(source: string, parsers: Parsers, isScript: boolean): Parsed | undefined {
  assertWithinLimit(source);
  const { parse } = parsers.meriyah();
  // Nearly all CommonJS is a valid module too, and has the same shape as one.
  for (const sourceType of isScript ? ["script"] as const : ["module", "commonjs"] as const) {
    try {
      const program = parse(source, { sourceType, ranges: { start: true, end: true }, validateRegex: false });
      return { parser: "meriyah", program, comments: [], errors: [] };
    } catch { /* If no way works, Babel says what is wrong. */ }
  }
}

/** Where the ends of statements matter, hold a tree of Meriyah's against misreadings.ts. */
export function parseSource(source: string, dialect: Dialect, parsers: Parsers, isScript = false): Parsed {
  const isForMeriyah = dialect === "js" && !source.includes(EXEMPT_NEXT);
  return isForMeriyah && parseWithMeriyah(source, parsers, isScript) ||
    parseWithBabel(source, dialect, parsers, isScript);
}

/** Whether it has syntax that only an ES module may have. */
export function hasModuleSyntax(source: string, dialect: Dialect, parsers: Parsers): boolean {
  return parseWithBabel(source, dialect, parsers).program.sourceType === "module";
}
