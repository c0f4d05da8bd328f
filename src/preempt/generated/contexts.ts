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
import { EVAL_GLOBAL, POLL_GLOBAL, WORD_GLOBAL } from "../../common/inserted_globals.ts";
import { stops } from "../../common/stops.ts";
import { attempt } from "../files.ts";
import { builtIn } from "../host.ts";
import { originalOf } from "../../common/intercept.ts";
import { rewriteFunction, rewriteScript } from "./rewrite.ts";

// It names no global until it must, since a sandbox may watch them, or have its own.
const SET_UP = `"use strict";
let ${POLL_GLOBAL}, ${EVAL_GLOBAL};
(word, serve, rewriteScript, rewriteFunction) => {
  const global = this;
  const Function = (() => {}).constructor;
  const overflow = () => overflow() + 1;
  let sample, intrinsic;
  try { null.x; } catch (error) { sample = error; }
  const fromHost = (fn, a, b) => {
    try { return fn(a, b); } catch {}
    overflow();
  };
  const isEval = (value) => typeof value == "function" && value === (intrinsic ??= eval);
  const rewrite = (text) => typeof text == "string" ? fromHost(rewriteScript, text) : text;
  const indirect = { eval: (text) => intrinsic(rewrite(text)) };
  const construct = function (...args) {
    const texts = args.map((arg) => \`\${arg}\`);
    const parts = fromHost(rewriteFunction, \`\${texts.slice(0, -1)}\`, \`\${texts.at(-1) ?? ""}\`);
    return Function(parts[0], parts[1]);
  };
  ${POLL_GLOBAL} = () => {
    word[1] = 0;
    const likeness = word[0] && fromHost(serve, sample);
    if (likeness) throw likeness;
  };
  ${EVAL_GLOBAL} = (value, ...callee) => {
    if (callee.length > 0) return isEval(callee[0]) ? rewrite(value) : value;
    if (value === global && isEval(value.eval)) return indirect;
    return value === Function ? construct : isEval(value) ? indirect.eval : value;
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

/** Returns what the context is to throw, if anything. */
function serve(sample: TypeError): object | undefined {
  try {
    word().serve();
  } catch (error) {
    return likenessOf(error, sample);
  }
}

/** Call it before code with checks runs there. The result holds the bindings too. */
export function prepareContext(context: Context): object {
  if (!bindings.has(context)) {
    const { Script } = builtIn("node:vm");
    setUp ??= new (originalOf(Script))(SET_UP, { filename: "evint:context" });
    const connect = originalOf(Script.prototype.runInContext).call(setUp, context);
    const rewriteParts = (parameters: string, body: string) =>
      rewriteFunction("function", parameters, body, "vm");
    bindings.set(context, connect(word(), serve, (text: string) => rewriteScript(text, "vm"), rewriteParts));
  }
  return bindings.get(context)!;
}

/** Runs code of a context. If a likeness comes out of it, this throws the real error. */
export function withRealErrors<T>(run: () => T): T {
  try {
    return run();
  } catch (error) {
    throw realErrors.has(error as object) ? realErrors.get(error as object) : error;
  }
}
