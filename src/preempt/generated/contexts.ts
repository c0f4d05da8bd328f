/*
 * Gives a context of node:vm the functions that inserted checks call.
 *
 * Any object of the host leads to the host's `Function`, and from there to everything. So the context sees only
 * functions that were made inside it, and they keep the host's in a closure. Nor may an error of the host get
 * in, not even that of a stack overflow: the context catches a likeness, and the real error is thrown again
 * where the host takes over.
 *
 * The names are lexical bindings, so the sandbox object stays as it is.
 */
import type { Context } from "node:vm";
import { attempt } from "../../common/attempt.ts";
import { EVAL_GLOBAL, POLL_GLOBAL, WORD_GLOBAL } from "../../common/inserted_globals.ts";
import { originalOf } from "../../common/patch.ts";
import { stops } from "../../common/stops.ts";
import { builtIn } from "../../runtime/system.ts";
import { rewriteFunction, rewriteScript } from "./rewrite.ts";

// It names no global and calls no method, since the sandbox or its code may have replaced any.
const SET_UP = `"use strict";
let ${POLL_GLOBAL}, ${EVAL_GLOBAL};
(word, host) => {
  const global = this;
  const Function = (() => {}).constructor;
  const overflow = () => overflow() + 1;
  let sample;
  try { null.x; } catch (error) { sample = error; }
  const ask = (name, a, b) => {
    try { return host[name](a, b); } catch {}
    overflow();
  };
  const isEval = (value) => typeof value == "function" && ask("isEval", value);
  const withChecks = (text) => typeof text == "string" ? ask("rewriteScript", text) : text;
  const standIn = (real) => (text) => real(withChecks(text));
  function construct() {
    let parameters = "";
    for (let i = 0; i < arguments.length - 1; i++) parameters += \`\${i ? "," : ""}\${arguments[i]}\`;
    const parts = ask("rewriteFunction", parameters, arguments.length ? \`\${arguments[arguments.length - 1]}\` : "");
    return Function(parts[0], parts[1]);
  }
  ${POLL_GLOBAL} = () => {
    word[1] = 0;
    const likeness = word[0] && ask("serve", sample);
    if (likeness) throw likeness;
  };
  ${EVAL_GLOBAL} = (value, ...callee) => {
    if (callee.length == 1) return isEval(callee[0]) ? withChecks(value) : value;
    if (value === global && isEval(value.eval)) return { eval: standIn(value.eval) };
    return value === Function ? construct : isEval(value) ? standIn(value) : value;
  };
  return { __proto__: null, ${POLL_GLOBAL}, ${EVAL_GLOBAL} };
}`;

const word = (): Int32Array & { serve(): void } => Reflect.get(globalThis, WORD_GLOBAL);

const bindings = new WeakMap<Context, object>();
const realErrors = new WeakMap<object, unknown>();
let setUp: import("node:vm").Script | undefined;

/** An Error of the context that `sample` is from, with nothing but text in it. */
function likenessOf(error: unknown, sample: TypeError): object {
  const likeness = Object.create(Object.getPrototypeOf(Object.getPrototypeOf(sample)));
  for (const key of ["name", "message", "stack"]) {
    const value = attempt(() => Reflect.get(error as object, key));
    if (typeof value === "string") {
      Object.defineProperty(likeness, key, { value, writable: true, configurable: true });
    }
  }
  realErrors.set(likeness, error);
  // With an owner of its own, so that no scope hands it to its caller in place of the real one.
  const owner = stops.get(error as object);
  if (owner) stops.set(likeness, { kind: owner.kind, isAround: owner.isAround });
  return likeness;
}

const { toString: sourceOf } = Function.prototype;

/** What the context's functions ask of the host. */
const HOST = {
  /** Returns what the context is to throw, if anything. */
  serve(sample: TypeError): object | undefined {
    try {
      word().serve();
    } catch (error) {
      return likenessOf(error, sample);
    }
  },
  isEval: (fn: object): boolean => /^function eval\(\) \{\s*\[native code\]/.test(sourceOf.call(fn)),
  rewriteScript: (text: string): string => rewriteScript(text, "vm"),
  rewriteFunction: (parameters: string, body: string): readonly string[] =>
    rewriteFunction("function", parameters, body, "vm"),
};

/** Call it before code with checks runs there. The result holds the bindings too, if any were needed. */
export function prepareContext(context: Context): object | undefined {
  // A sandbox that has been given all of the host's globals, as a REPL's is, has the host's checks too.
  if (!bindings.has(context) && !Object.hasOwn(context, POLL_GLOBAL)) {
    const { Script } = builtIn("node:vm");
    setUp ??= new (originalOf(Script))(SET_UP, { filename: "evint:context" });
    bindings.set(context, originalOf(Script.prototype.runInContext).call(setUp, context)(word(), HOST));
  }
  return bindings.get(context);
}

/** Runs code of a context. If a likeness comes out of it, this throws the real error. */
export function withRealErrors<T>(run: () => T): T {
  try {
    return run();
  } catch (error) {
    throw realErrors.has(error as object) ? realErrors.get(error as object) : error;
  }
}
