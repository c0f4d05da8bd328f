// Writes the checkpoints into a source. It only ever inserts text into the code, and never a line break.
import type { Dialect } from "../../common/sources.ts";
import { asDeclaration, checkPrefix, entryCheck, loopCheck, type Target, WITH_BINDINGS } from "./check.ts";
import { EvalSites } from "./eval_sites.ts";
import { findExemptions } from "./exemptions.ts";
import { isMisread } from "./misreadings.ts";
import { type Parsed, type Parsers, parseSource, parseWithBabel } from "./parse.ts";
import { findSites } from "./sites.ts";
import { type Insertion, withShiftedMap } from "./source_map.ts";
import { endOfDirectives, isDirective, type Node } from "./tree.ts";
import { assertNothingToRepair } from "./validity.ts";

/** Part of every cache key: raise it whenever the same input would give another output. */
export const TRANSFORM_VERSION = 10;

interface TransformOptions extends Target {
  dialect: Dialect;
  /** Whether it is the text of an eval or the like, which is no module and has a completion value. */
  isScript?: boolean;
  /** Whether each call of `eval` or `Function` goes through a hook. */
  hooksEval?: boolean;
  /** A check is left out if any of its text would go into one of these, whose ends count too. */
  spared?: ReadonlyArray<{ start: number; end: number }>;
}

function isChecked(body: Node, source: string, target: Target): boolean {
  const first = body.type === "BlockStatement" ? body.body.find((node) => !isDirective(node)) : body;
  return first !== undefined && source.startsWith(checkPrefix(target), first.start!);
}

function inBlockAfter(statement: string, { start, end }: Node): Insertion[] {
  return [{ offset: start!, text: `{${statement};` }, { offset: end!, text: "}" }];
}

// A check comes first in its body, outside any `try` there, which could swallow what it throws.
function insertionsFor(body: Node, check: string, source: string): Insertion[] {
  if (body.type === "BlockStatement") {
    const directivesEnd = endOfDirectives(body);
    if (!directivesEnd) return [{ offset: body.start! + 1, text: `${check};` }];
    return [{ offset: directivesEnd, text: `${source[directivesEnd - 1] === ";" ? "" : ";"}${check};` }];
  }
  if (/(Statement|Declaration)$/.test(body.type)) return inBlockAfter(check, body);
  // A check is never truthy, so this gives the expression. With `(check,expression)`, a next line such as
  // `[1].map(f)` could become a part of it.
  return [{ offset: body.start!, text: `${check}?0:` }];
}

/** At one offset, an expression ends before its statement does, and both before anything begins. */
const rank = ({ text }: Insertion): number => text.endsWith(")") ? 0 : text === "}" ? 1 : 2;

/** Undefined if the parser has misread the source. */
function findInsertions(source: string, options: TransformOptions, file: Parsed): Insertion[] | undefined {
  const { isScript, isForVm, spared = [] } = options;
  const exemptions = findExemptions(file.comments, source);
  if (exemptions.wholeFile) return [];
  const evals = options.hooksEval ? new EvalSites(source, options) : undefined;
  let wasMisread = false;
  const observe = (node: Node): void => {
    wasMisread ||= file.parser === "meriyah" && isMisread(node, source);
    evals?.observe(node);
  };
  const sites = [...findSites(file.program, exemptions.starts, observe)]
    .filter(([body]) => !isChecked(body, source, options));
  if (wasMisread) return undefined;
  // In a context of node:vm, the globals are no properties of the global object.
  const withBodies = evals && isScript && !isForVm ? evals.withBodies : [];
  assertNothingToRepair(file, [...sites.map(([body]) => body), ...withBodies], source);
  const isSpared = ({ offset }: Insertion) =>
    spared.some(({ start, end }) => start <= offset && offset <= end);
  const loop = loopCheck(options);
  const checks = { loop: isScript ? asDeclaration(loop) : loop, entry: entryCheck(options) };
  return [
    ...withBodies.map((body) => inBlockAfter(WITH_BINDINGS, body)),
    ...sites.map(([body, kind]) => insertionsFor(body, checks[kind], source)),
    ...evals?.insertions() ?? [],
  ]
    .filter((insertions) => !insertions.some(isSpared))
    .flat()
    .sort((a, b) => a.offset - b.offset || rank(a) - rank(b));
}

/** Throws if the source cannot be parsed, or is too long or too deep. */
export function transform(source: string, options: TransformOptions, parsers: Parsers): string {
  const { dialect, isScript } = options;
  const insertions = findInsertions(source, options, parseSource(source, dialect, parsers, isScript)) ??
    findInsertions(source, options, parseWithBabel(source, dialect, parsers, isScript))!;
  if (insertions.length === 0) return source;
  const pieces = insertions.map(({ offset, text }, i) =>
    source.slice(insertions[i - 1]?.offset, offset) + text
  );
  const edited = pieces.join("") + source.slice(insertions.at(-1)!.offset);
  return withShiftedMap(edited, source, insertions, parsers);
}
