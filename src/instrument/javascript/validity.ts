// The parser forgives many errors, which are left for the runtime to judge. But the braces and semicolons
// that come with a check would repair some, and code that the runtime must refuse would then run.
import type { Parsed } from "./parse.ts";
import { endOfDirectives, type Node } from "./tree.ts";

/** Whether it may stand only in a block, and so not as the body of a loop. */
function needsBlock(statement: Node): boolean {
  while (statement.type === "LabeledStatement") statement = statement.body;
  if (statement.type === "VariableDeclaration") return statement.kind !== "var";
  return statement.type.endsWith("Declaration");
}

/** Where the inserted text can end a statement. */
function endOfEdit(body: Node): number | undefined {
  return body.type === "BlockStatement" ? endOfDirectives(body) : body.end;
}

/** Throws a SyntaxError if checks in these bodies could make an invalid source valid. */
export function assertNothingToRepair({ errors }: Parsed, bodies: Node[], source: string): void {
  for (const error of errors) {
    // V8 accepts `f() = 1`, so only Deno's own parser would refuse it, and that does not see a hook's source.
    if (error.reasonCode === "InvalidLhs") throw error;
    if (error.reasonCode !== "MissingSemicolon") continue;
    if (bodies.some((body) => endOfEdit(body) === error.pos)) throw error;
  }
  const declaration = bodies.find(needsBlock);
  if (!declaration) return;
  const lines = source.slice(0, declaration.start!).split("\n");
  throw new SyntaxError(
    `A declaration cannot be the body of a loop. (${lines.length}:${lines.at(-1)!.length})`,
  );
}
