// Reaches the text that `eval` and the Function constructors compile.
import { attempt } from "../../common/attempt.ts";
import { EVAL_GLOBAL } from "../../common/inserted_globals.ts";
import { addConstant, type Callable, intercept } from "../../common/patch.ts";
import { warn } from "../../runtime/shared/notices.ts";
import { type Invoke, invokeAsCaller } from "./caller.ts";
import { compileOrFallBack, rewriteFunction, rewriteScript } from "./rewrite.ts";

/** For each Function constructor, as the program sees it. No arrow functions, since `new` must work. */
const standIns = new Map<unknown, (invoke: Invoke, ...args: unknown[]) => object>();
const { construct } = Reflect;

/** The transform leads calls of compilers through this hook: see src/instrument/javascript/eval_sites.ts. */
export function hookEval(): void {
  // Another copy of evint may have been first.
  if (EVAL_GLOBAL in globalThis) return;
  const original = globalThis.eval;
  const withChecks = (text: unknown) => typeof text === "string" ? rewriteScript(text, "host") : text;
  const evalStandIn = (invoke: Invoke) => ({ eval: (text: unknown) => invoke(original, withChecks(text)) });

  function standInFor(value: unknown, invoke: Invoke = invokeAsCaller): unknown {
    if (value === globalThis && globalThis.eval === original) return evalStandIn(invoke);
    if (value === original) return evalStandIn(invoke).eval;
    return standIns.get(value)?.bind(undefined, invoke) ?? value;
  }

  function hook(value: unknown, ...rest: [callee?: unknown, invoker?: Invoke]): unknown {
    if (rest.length === 1) return rest[0] === original ? withChecks(value) : value;
    return typeof value === "function" || value === globalThis ? standInFor(value, rest[1]) : value;
  }
  addConstant(EVAL_GLOBAL, hook);
}

function hookConstructor(owner: object, key: string, keyword: string, mayPatch: boolean): void {
  const original: Callable = Reflect.get(owner, key);
  function create(invoke: Invoke, args: unknown[], newTarget?: object): object {
    // Each is converted once, and in order, as the engine would.
    const texts = args.map((arg) => `${arg}`);
    const [parameters, body] = [texts.slice(0, -1).join(), texts.at(-1) ?? ""];
    const compile = (given: readonly string[]) => () =>
      newTarget ? invoke(construct, original, given, newTarget) : invoke(original, ...given);
    const rewritten = rewriteFunction(keyword, parameters, body, "host");
    return compileOrFallBack(compile(rewritten), compile(texts)) as object;
  }
  if (mayPatch) {
    intercept(owner, key, {
      construct: (_, args, newTarget) => create(invokeAsCaller, args, newTarget),
      apply: (_, _receiver, args) => create(invokeAsCaller, args),
    });
  }
  standIns.set(Reflect.get(owner, key), function (invoke, ...args): object {
    return create(invoke, args);
  });
}

/** Only a try tells, and only with another value. */
function isConstructorWritable(): boolean {
  const { prototype } = Function;
  const { constructor } = prototype;
  const set = (value: unknown): boolean =>
    attempt(() => Reflect.set(prototype, "constructor", value)) ?? false;
  return set(undefined) && set(constructor);
}

/** Steps in front of all four, wherever a program can find them. */
export function hookFunctionConstructors(): void {
  // The globals may be writable where the prototypes are not, but `fn.constructor` has to stay equal to them.
  const mayPatch = isConstructorWritable();
  if (!mayPatch) {
    warn(
      "built-in objects are read-only, as under --aot, so code from a Function constructor " +
        "that is not called by its own name runs without checkpoints",
    );
  }
  hookConstructor(globalThis, "Function", "function", mayPatch);
  const others = {
    "async function": async function () {},
    "function*": function* () {},
    "async function*": async function* () {},
  };
  for (const [keyword, example] of Object.entries(others)) {
    if (mayPatch) Object.setPrototypeOf(example.constructor, Function);
    hookConstructor(Object.getPrototypeOf(example), "constructor", keyword, mayPatch);
  }
}
