// Writes the checkpoints into a source. It only ever inserts text into the code, and never a line break.
import type { File, Node } from "@babel/types";
import { CHECK_PREFIX, ENTRY_CHECK } from "./check.ts";
import { findExemptions } from "./exemptions.ts";
import { type Dialect, type Libraries, parseSource } from "./parse.ts";
import { findSites } from "./sites.ts";
import { type Insertion, withShiftedMap } from "./source_map.ts";

/** Part of every cache key: raise it whenever the same input would give another output. */
export const TRANSFORM_VERSION = 5;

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

function findInsertions(file: File, source: string, loopCheck: string): Insertion[] {
  const exemptions = findExemptions(file, source);
  if (exemptions.wholeFile) return [];
  return [...findSites(file.program, exemptions.starts)]
    .filter(([body]) => !isChecked(body, source))
    .flatMap(([body, kind]) => insertionsFor(body, kind === "loop" ? loopCheck : ENTRY_CHECK, source))
    .sort((a, b) => a.offset - b.offset);
}

/** Throws if the source cannot be parsed, or is too long or too deep. */
export function transform(source: string, dialect: Dialect, loopCheck: string, libraries: Libraries): string {
  const insertions = findInsertions(parseSource(source, dialect, libraries), source, loopCheck);
  if (insertions.length === 0) return source;
  const editor = new libraries.editor.default(source);
  for (const { offset, text } of insertions) editor.appendLeft(offset, text);
  return withShiftedMap(editor.toString(), source, insertions);
}
