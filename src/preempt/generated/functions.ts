// Steps in front of the four Function constructors, wherever a program can find them.
import { type Callable, intercept } from "../../common/patch.ts";
import { invokeAsCaller } from "./caller.ts";
import { compileOrFallBack, rewriteFunction } from "./rewrite.ts";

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
