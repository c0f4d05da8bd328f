// Steps in front of every function of node:vm that compiles or runs text.
import type { CompileFunctionOptions, Context, RunningScriptInNewContextOptions, Script } from "node:vm";
import { forceHooks } from "../../common/force_hooks.ts";
import { interceptCalls, interceptNew } from "../../common/patch.ts";
import { loader } from "../../runtime/own_loader.ts";
import { warn } from "../../runtime/shared/notices.ts";
import { builtIn } from "../../runtime/system.ts";
import { prepareContext, withRealErrors } from "./contexts.ts";
import { compileOrFallBack, rewriteFunction, rewriteModule, rewriteScript } from "./rewrite.ts";

type Vm = typeof import("node:vm") & { SourceTextModule?: unknown };
type Proceed<R = unknown> = (...args: unknown[]) => R;

let vm: Vm;
let expectsWasm: () => boolean;

/** The scripts that have checks. Only these need anything of a context. */
const checked = new WeakSet<object>();
/** Those that would call a context's own WebAssembly API. */
const compilingWasm = new WeakSet<object>();

const withChecks = (code: string): string => rewriteScript(code, "vm");

const compilesWasm = (code: string): boolean =>
  expectsWasm() && /\bWebAssembly\.(Module|compile|instantiate)/.test(code);

const warnOfWasm = (): void =>
  warn("WebAssembly that is compiled inside a context of node:vm runs without checkpoints");

const isContext = (value: unknown): boolean =>
  typeof value === "object" && value !== null && vm.isContext(value);

/** Whatever is no context is left for the runtime to refuse. */
function prepare(context: unknown): object | undefined {
  return isContext(context) ? prepareContext(context as Context) : undefined;
}

/** The script's own timeout may strike in the middle of a callback. */
function run(proceed: Proceed, ...args: unknown[]): unknown {
  return forceHooks.survive(() => withRealErrors(() => proceed(...args)));
}

/** The context that `runInNewContext` would make. */
function newContext(sandbox: Context = {}, options?: RunningScriptInNewContextOptions): Context {
  const { contextName: name, contextOrigin: origin, contextCodeGeneration, microtaskMode } = options ?? {};
  const object = isContext(sandbox) ? loader.reusedSandbox(sandbox) : sandbox;
  return vm.createContext(object, { name, origin, codeGeneration: contextCodeGeneration, microtaskMode });
}

/** A script may be a Buffer, or anything else that converts. The runtime gets the text, so that happens once. */
function compileScript(proceed: Proceed<Script>, [given, ...rest]: unknown[]): Script {
  const code = `${given}`;
  const rewritten = withChecks(code);
  const asWritten = () => proceed(code, ...rest);
  const script = rewritten === code
    ? asWritten()
    : compileOrFallBack(() => proceed(rewritten, ...rest), asWritten);
  if (rewritten !== code) checked.add(script);
  if (compilesWasm(code)) compilingWasm.add(script);
  return script;
}

function hookScripts(): void {
  const { prototype } = vm.Script;
  interceptNew(vm, "Script", compileScript);
  interceptCalls(vm, "createScript", compileScript);
  interceptCalls(prototype, "runInThisContext", (proceed, args) => run(proceed, ...args));
  interceptCalls(prototype, "runInContext", (proceed, args, script) => {
    if (compilingWasm.has(script)) warnOfWasm();
    if (checked.has(script)) prepare(args[0]);
    return run(proceed, ...args);
  });
  const { runInContext } = prototype;
  interceptCalls(prototype, "runInNewContext", (proceed, [sandbox, options], script) => {
    if (compilingWasm.has(script)) warnOfWasm();
    if (!checked.has(script)) return run(proceed, sandbox, options);
    return runInContext.call(script, newContext(sandbox, options), options);
  });
}

/** These make a Script that the hook on the class does not see. But they run it through the prototype's. */
function hookShorthands(): void {
  const { runInContext } = vm;
  interceptCalls(
    vm,
    "runInThisContext",
    (proceed, [code, options]) => proceed(withChecks(`${code}`), options),
  );
  for (const name of ["runInContext", "runInNewContext"]) {
    interceptCalls(vm, name, (proceed, [source, given, options]) => {
      const contextOf = (): Context => name === "runInContext" ? given : newContext(given, options);
      // The runtime refuses a wrong context before it converts the script.
      const early = typeof source === "string" ? undefined : contextOf();
      if (typeof source !== "string" && !isContext(early)) return proceed(source, given, options);
      const code = `${source}`;
      if (compilesWasm(code)) warnOfWasm();
      const rewritten = withChecks(code);
      if (rewritten === code) {
        return early ? runInContext(code, early, options) : proceed(code, given, options);
      }
      const context = early ?? contextOf();
      prepare(context);
      return runInContext(rewritten, context, options);
    });
  }
}

function compileFunction(proceed: Proceed, [code, parameters, options]: unknown[]): unknown {
  const asWritten = () => proceed(code, parameters, options);
  if (typeof code !== "string") return asWritten();
  // The parameters are plain names.
  const text = code.replace(/^#!/, "//");
  const body = rewriteFunction("function", "", text, "vm")[1];
  if (body === text) return asWritten();
  // Not every runtime allows a shebang.
  if (text !== code) asWritten();
  const given = (options ?? {}) as CompileFunctionOptions;
  const bindings = prepare(given.parsingContext);
  const withChecks = () =>
    proceed(body, parameters, bindings ? loader.withContextBindings(given, bindings) : options);
  return compileOrFallBack(withChecks, asWritten);
}

function compileModule(proceed: Proceed<object>, [code, options]: unknown[]): object {
  const rewritten = typeof code === "string" ? rewriteModule(code, "vm") : code;
  if (rewritten === code) return proceed(code, options);
  prepare((options as { context?: Context } | undefined)?.context);
  return compileOrFallBack(() => proceed(rewritten, options), () => proceed(code, options));
}

export function hookVm(isWasmOn: () => boolean): void {
  expectsWasm = isWasmOn;
  vm = builtIn("node:vm");
  hookScripts();
  hookShorthands();
  interceptCalls(vm, "compileFunction", compileFunction);
  if (vm.SourceTextModule) interceptNew(vm, "SourceTextModule", compileModule);
  loader.refreshImports("node:vm");
}
