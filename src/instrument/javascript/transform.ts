// Writes the checkpoints into a source. It only ever inserts text into the code, and never a line break.
import type { Node } from "@babel/types";
import { CHECK_PREFIX, entryCheck, loopCheck, type Target } from "./check.ts";
import { findExemptions } from "./exemptions.ts";
import { type Dialect, type Parser, parseSource } from "./parse.ts";
import { findSites } from "./sites.ts";
import { type Insertion, withShiftedMap } from "./source_map.ts";
import { assertNothingToRepair } from "./validity.ts";

/** Part of every cache key: raise it whenever the same input would give another output. */
export const TRANSFORM_VERSION = 7;

export interface TransformOptions extends Target {
  dialect: Dialect;
  /** A check is left out if any of its text would go into one of these, whose ends count too. */
  spared?: ReadonlyArray<{ start: number; end: number }>;
}

function isChecked(body: Node, source: string): boolean {
  const first = body.type === "BlockStatement" ? body.body[0] : body;
  return first !== undefined && source.startsWith(CHECK_PREFIX, first.start!);
}

// A check comes first in its body, outside any `try` there, which could swallow what it throws.
function insertionsFor(body: Node, check: string, source: string): Insertion[] {
  if (body.type === "BlockStatement") {
    const directivesEnd = body.directives.at(-1)?.end;
    if (!directivesEnd) return [{ offset: body.start! + 1, text: `${check};` }];
    return [{ offset: directivesEnd, text: `${source[directivesEnd - 1] === ";" ? "" : ";"}${check};` }];
  }
  if (/(Statement|Declaration)$/.test(body.type)) {
    return [{ offset: body.start!, text: `{${check};` }, { offset: body.end!, text: "}" }];
  }
  // A check is never truthy, so this gives the expression. With `(check,expression)`, a next line such as
  // `[1].map(f)` could become a part of it.
  return [{ offset: body.start!, text: `${check}?0:` }];
}

function findInsertions(source: string, options: TransformOptions, parser: Parser): Insertion[] {
  const { dialect, spared = [] } = options;
  const file = parseSource(source, dialect, parser);
  const exemptions = findExemptions(file, source);
  if (exemptions.wholeFile) return [];
  const sites = [...findSites(file.program, exemptions.starts)].filter(([body]) => !isChecked(body, source));
  assertNothingToRepair(file, sites.map(([body]) => body), source);
  const isSpared = ({ offset }: Insertion) =>
    spared.some(({ start, end }) => start <= offset && offset <= end);
  const checks = { loop: loopCheck(options), entry: entryCheck(options) };
  return sites
    .map(([body, kind]) => insertionsFor(body, checks[kind], source))
    .filter((insertions) => !insertions.some(isSpared))
    .flat()
    .sort((a, b) => a.offset - b.offset);
}

/** Throws if the source cannot be parsed, or is too long or too deep. */
export function transform(source: string, options: TransformOptions, parser: Parser): string {
  const insertions = findInsertions(source, options, parser);
  if (insertions.length === 0) return source;
  const pieces = insertions.map(({ offset, text }, i) =>
    source.slice(insertions[i - 1]?.offset, offset) + text
  );
  return withShiftedMap(pieces.join("") + source.slice(insertions.at(-1)!.offset), source, insertions);
}
