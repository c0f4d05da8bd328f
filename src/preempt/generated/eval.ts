// The hook that the transform leads calls of `eval` through: see src/instrument/javascript/eval_sites.ts.
import { EVAL_GLOBAL } from "../../common/inserted_globals.ts";
import { addConstant } from "../../common/patch.ts";
import { invokeAsCaller } from "./caller.ts";
import { rewriteScript } from "./rewrite.ts";

export function hookEval(): void {
  // Another copy of evint may have been first.
  if (EVAL_GLOBAL in globalThis) return;
  const original = globalThis.eval;
  const withChecks = (text: unknown) => typeof text === "string" ? rewriteScript(text, "host") : text;
  const standIn = { eval: (text: unknown) => invokeAsCaller(original, withChecks(text)) };

  function hook(value: unknown, ...callee: unknown[]): unknown {
    if (callee.length > 0) return callee[0] === original ? withChecks(value) : value;
    if (value === globalThis && globalThis.eval === original) return standIn;
    return value === original ? standIn.eval : value;
  }
  addConstant(EVAL_GLOBAL, hook);
}
