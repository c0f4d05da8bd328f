/*
 * Decides which calls need a check. One at every function's entry would cost SQLite a tenth of its speed.
 *
 * Without a loop, code runs for long only by recursing, or by calls that fan out. So a search of the call graph
 * checks each call that closes a cycle, and the entry of each function that could otherwise lead to thousands
 * of calls. An indirect call may lead anywhere, and always has a check.
 */
import { checkEntry, type Code } from "./sites.ts";

const MAX_UNCHECKED_CALLS = 4096;

/** `functions` are the module's own, which come after those that it has `imported`. */
export function addCallSites(functions: Code[], imported: number): void {
  /** How many calls can follow from a call of each with no check. It is 0 while the search is inside. */
  const weights = new Map<Code, number>();
  // A chain of calls may be longer than the stack.
  const path: Array<{ code: Code; next: number; weight: number }> = [];
  function enter(code: Code): void {
    weights.set(code, code.checksEntry ? 1 : 0);
    path.push({ code, next: 0, weight: 1 });
  }

  for (const root of functions) {
    if (!weights.has(root)) enter(root);
    for (let step; (step = path.at(-1));) {
      const { code, next, weight } = step;
      if (next === code.calls.length) {
        if (weight > MAX_UNCHECKED_CALLS) checkEntry(code);
        weights.set(code, code.checksEntry ? 1 : weight);
        path.pop();
        continue;
      }
      const { offset, callee: index } = code.calls[next];
      const callee = index < imported ? undefined : functions[index - imported];
      if (callee && !weights.has(callee)) {
        enter(callee);
        continue;
      }
      const added = callee ? weights.get(callee)! : 1;
      if (added === 0 || !callee) code.sites.push({ offset, kind: callee ? "turn" : "import" });
      step.weight += added;
      step.next++;
    }
  }
}
