// Writes the checkpoints into a source. It only ever inserts text into the code, and never a line break.
import type { Dialect } from "../../common/sources.ts";
import {
  ANNOUNCEMENT,
  asDeclaration,
  checkPrefix,
  entryCheck,
  loopCheck,
  type Target,
  WITH_BINDINGS,
} from "./check.ts";
import { EvalSites } from "./eval_sites.ts";
import { findExemptions } from "./exemptions.ts";
import { MatchSites } from "./match_sites.ts";
import { isMisread } from "./misreadings.ts";
import { type Parsed, type Parsers, parseSource, parseWithBabel } from "./parse.ts";
import { findSites } from "./sites.ts";
import { type Insertion, withShiftedMap } from "./source_map.ts";
import { StepSites } from "./steps.ts";
import { Surroundings } from "./surroundings.ts";
import { endOfDirectives, isDirective, type Node } from "./tree.ts";
import { assertNothingToRepair } from "./validity.ts";

/** Part of every cache key: raise it whenever the same input would give another output. */
export const TRANSFORM_VERSION = 15;

export interface TransformOptions extends Target {
  dialect: Dialect;
  /** Whether it is the text of an eval or the like, which is no module and has a completion value. */
  isScript?: boolean;
  /** Whether each call of `eval` or `Function` goes through a hook. */
  hooksEval?: boolean;
  /** Whether a match that could run away goes through a guard. */
  guardsRegExps?: boolean;
  /** Whether it is to say that it has checks when it runs, since no preload will know. */
  announces?: boolean;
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

/**
 * A group of two goes around some text. At one offset, what ends comes first, from the inside out, and then what
 * begins, from the outside in. Of two groups around the same text, the earlier is the outer.
 */
function inOrder(groups: Insertion[][]): Insertion[] {
  const ranked = groups.flatMap(([first, last], index) => [
    { insertion: first, begins: 1, otherEnd: last?.offset ?? Number.MAX_SAFE_INTEGER, index },
    ...last ? [{ insertion: last, begins: 0, otherEnd: first.offset, index: -index }] : [],
  ]);
  ranked.sort((a, b) =>
    a.insertion.offset - b.insertion.offset || a.begins - b.begins || b.otherEnd - a.otherEnd ||
    a.index - b.index
  );
  return ranked.map(({ insertion }) => insertion);
}

/** Undefined if the parser has misread the source. */
function findInsertions(source: string, options: TransformOptions, file: Parsed): Insertion[] | undefined {
  const { isScript, isForVm, spared = [] } = options;
  const exemptions = findExemptions(file.comments, source);
  if (exemptions.wholeFile) return [];
  const evals = options.hooksEval ? new EvalSites(source, options) : undefined;
  const matches = options.guardsRegExps ? new MatchSites() : undefined;
  // Generated code may run in a sandbox, which must not be handed its values.
  const steps = !isScript && !isForVm && source.includes("async") ? new StepSites() : undefined;
  const surroundings = new Surroundings();
  let wasMisread = false;
  const sites = findSites(file.program, exemptions.starts, (node, isExempt) => {
    if (steps || evals || matches) surroundings.observe(node);
    steps?.observe(node, isExempt);
    if (isExempt) return;
    wasMisread ||= file.parser === "meriyah" && isMisread(node, source);
    evals?.observe(node);
    matches?.observe(node);
  });
  if (wasMisread) return undefined;

  const loop = loopCheck(options);
  const texts = { loop: isScript ? asDeclaration(loop) : loop, entry: entryCheck(options) };
  const isDone = (body: Node): boolean => isChecked(body, source, options);
  const checks = new Map<Node, string>();
  function begin(body: Node, check: string): void {
    if (!isDone(body)) checks.set(body, checks.has(body) ? `${checks.get(body)}||${check}` : check);
  }
  for (const [body, kind] of sites) begin(body, texts[kind]);
  const stepGroups = steps?.insertions(source, options, surroundings, isDone, begin) ?? [];
  // In a context of node:vm, the globals are no properties of the global object.
  const withBodies = evals && isScript && !isForVm ? evals.withBodies : [];
  assertNothingToRepair(file, [...checks.keys(), ...withBodies], source);
  const isSpared = ({ offset }: Insertion) =>
    spared.some(({ start, end }) => start <= offset && offset <= end);
  const groups = [
    ...withBodies.map((body) => inBlockAfter(WITH_BINDINGS, body)),
    ...Array.from(checks, ([body, check]) => insertionsFor(body, check, source)),
    ...matches?.insertions(source, options, surroundings) ?? [],
    ...stepGroups,
    ...evals?.insertions(surroundings) ?? [],
  ].filter((group) => group.length > 0 && !group.some(isSpared));
  if (options.announces && groups.length > 0) {
    const first = file.program.body.find((node) =>
      !isDirective(node) && node.type !== "ImportDeclaration" && !exemptions.starts.has(node.start!)
    );
    // The decorators of an exported class stand before its statement.
    const [decorator] = (first as { declaration?: { decorators?: Node[] } }).declaration?.decorators ?? [];
    groups.unshift([{ offset: Math.min(first!.start!, decorator?.start ?? Infinity), text: ANNOUNCEMENT }]);
  }
  return inOrder(groups);
}

/** In order. Throws if the source cannot be parsed, or is too long or too deep. */
export function findChecks(source: string, options: TransformOptions, parsers: Parsers): Insertion[] {
  const { dialect, isScript } = options;
  return findInsertions(source, options, parseSource(source, dialect, parsers, isScript)) ??
    findInsertions(source, options, parseWithBabel(source, dialect, parsers, isScript))!;
}

export function withInsertions(source: string, insertions: Insertion[]): string {
  const pieces = insertions.map(({ offset, text }, i) =>
    source.slice(insertions[i - 1]?.offset, offset) + text
  );
  return pieces.join("") + source.slice(insertions.at(-1)?.offset);
}

export function transform(source: string, options: TransformOptions, parsers: Parsers): string {
  const insertions = findChecks(source, options, parsers);
  if (insertions.length === 0) return source;
  return withShiftedMap(withInsertions(source, insertions), source, insertions, parsers);
}
