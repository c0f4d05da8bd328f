// Reaches the text that `eval` and the Function constructors compile.
import { EVAL_GLOBAL } from "../../common/inserted_globals.ts";
import { addConstant, type Callable, intercept } from "../../common/patch.ts";
import { invokeAsCaller } from "./caller.ts";
import { compileOrFallBack, rewriteFunction, rewriteScript } from "./rewrite.ts";

/** The transform leads calls of `eval` through this hook: see src/instrument/javascript/eval_sites.ts. */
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

const { construct } = Reflect;

function handlerFor(keyword: string): ProxyHandler<Callable> {
  function create(target: Callable, args: unknown[], newTarget: object = target): object {
    // Each is converted once, and in order, as the engine would.
    const texts = args.map((arg) => `${arg}`);
    const [parameters, body] = [texts.slice(0, -1).join(), texts.at(-1) ?? ""];
    const compile = (given: string[]) => () => invokeAsCaller(construct, target, given, newTarget) as object;
    const rewritten = rewriteFunction(keyword, parameters, body, "host");
    return compileOrFallBack(compile(rewritten), compile(texts));
  }
  return { construct: create, apply: (target, _receiver, args) => create(target, args) };
}

/** Steps in front of all four, wherever a program can find them. */
export function hookFunctionConstructors(): void {
  intercept(globalThis, "Function", handlerFor("function"));
  const others = {
    "async function": async function () {},
    "function*": function* () {},
    "async function*": async function* () {},
  };
  for (const [keyword, example] of Object.entries(others)) {
    Object.setPrototypeOf(example.constructor, Function);
    intercept(Object.getPrototypeOf(example), "constructor", handlerFor(keyword));
  }
}
