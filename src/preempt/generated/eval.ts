// The hook that the transform leads each use of `eval` through: see src/instrument/javascript/eval_sites.ts.
import { EVAL_GLOBAL } from "../../common/inserted_globals.ts";
import { warn } from "../notices.ts";
import { invokeAsCaller } from "./caller.ts";
import { rewriteScript } from "./rewrite.ts";

export function hookEval(): void {
  // Another copy of evint may have been first.
  if (EVAL_GLOBAL in globalThis) return;
  const original = globalThis.eval;
  const standIn = new Proxy(original, {
    apply: (_target, _receiver, [text]) =>
      typeof text === "string" ? invokeAsCaller(original, rewriteScript(text, "host")) : text,
  });

  function hook(value: unknown, ...callee: unknown[]): unknown {
    if (callee.length === 0) {
      if (value === globalThis && globalThis.eval === original) return { eval: standIn };
      return value === original ? standIn : value;
    }
    if (callee[0] === standIn) {
      warn(
        "a direct eval cannot see its variables, since `eval` was passed to it: exclude the module that did",
      );
    }
    return callee[0] === original && typeof value === "string" ? rewriteScript(value, "host") : value;
  }
  Object.defineProperty(globalThis, EVAL_GLOBAL, { value: hook });
}
