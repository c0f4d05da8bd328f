// Steps in front of every function of node:vm that compiles or runs text.
import type { CompileFunctionOptions, Context, RunningScriptInNewContextOptions, Script } from "node:vm";
import { interceptCalls, interceptNew } from "../../common/intercept.ts";
import { foreignTimeouts } from "../../scope/force/fragile_work.ts";
import { standIns } from "../deno/virtual_modules.ts";
import { builtIn, deno } from "../host.ts";
import { warn } from "../notices.ts";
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

const withChecks = (code: unknown): unknown => typeof code === "string" ? rewriteScript(code, "vm") : code;

const compilesWasm = (code: unknown): boolean =>
  expectsWasm() && typeof code === "string" && /\bWebAssembly\.(Module|compile|instantiate)/.test(code);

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
  return foreignTimeouts.survive(() => withRealErrors(() => proceed(...args)));
}

/** The context that `runInNewContext` would make. */
function newContext(sandbox: Context = {}, options?: RunningScriptInNewContextOptions): Context {
  const { contextName: name, contextOrigin: origin, contextCodeGeneration, microtaskMode } = options ?? {};
  // Bun makes a fresh one even for a sandbox that has one. An instance of a class may not bear a Proxy.
  const needsTwin = !deno && isContext(sandbox) &&
    (Object.getPrototypeOf(sandbox)?.constructor ?? Object) === Object;
  const object = needsTwin ? new Proxy(sandbox, {}) : sandbox;
  return vm.createContext(object, { name, origin, codeGeneration: contextCodeGeneration, microtaskMode });
}

function compileScript(proceed: Proceed<Script>, [code, ...rest]: unknown[]): Script {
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
  interceptCalls(vm, "runInThisContext", (proceed, [code, options]) => proceed(withChecks(code), options));
  for (const name of ["runInContext", "runInNewContext"]) {
    interceptCalls(vm, name, (proceed, [code, given, options]) => {
      if (compilesWasm(code)) warnOfWasm();
      const rewritten = withChecks(code);
      if (rewritten === code) return proceed(code, given, options);
      const context = name === "runInContext" ? given : newContext(given, options);
      prepare(context);
      return runInContext(rewritten as string, context, options);
    });
  }
}

function compileFunction(proceed: Proceed, [code, parameters, options]: unknown[]): unknown {
  const asWritten = () => proceed(code, parameters, options);
  // The parameters are plain names, and only Deno allows a shebang.
  const text = deno && typeof code === "string" ? code.replace(/^#!/, "//") : code;
  const body = typeof text === "string" ? rewriteFunction("function", "", text, "vm")[1] : text;
  if (body === text) return asWritten();
  const { parsingContext, contextExtensions = [] } = (options ?? {}) as CompileFunctionOptions;
  const bindings = prepare(parsingContext);
  return compileOrFallBack(() => {
    if (deno || !bindings) return proceed(body, parameters, options);
    // On Bun such a function does not see the context's lexical bindings.
    const extended = { ...options as object, contextExtensions: [bindings, ...contextExtensions] };
    return proceed(body, parameters, extended);
  }, asWritten);
}

function compileModule(proceed: Proceed<object>, [code, options]: unknown[]): object {
  const rewritten = typeof code === "string" ? rewriteModule(code, "vm") : code;
  if (rewritten === code) return proceed(code, options);
  prepare((options as { context?: Context } | undefined)?.context);
  return compileOrFallBack(() => proceed(rewritten, options), () => proceed(code, options));
}

function updateNamedImports(): void {
  if (!deno) return builtIn("node:module").syncBuiltinESMExports();
  // Deno's function of that name does nothing.
  standIns.set("node:vm", () =>
    `import process from "node:process";
    const vm = process.getBuiltinModule("node:vm");
    export default vm;
    export const { ${Object.keys(vm)} } = vm;`);
}

export function hookVm(isWasmOn: () => boolean): void {
  expectsWasm = isWasmOn;
  vm = builtIn("node:vm");
  hookScripts();
  hookShorthands();
  interceptCalls(vm, "compileFunction", compileFunction);
  if (vm.SourceTextModule) interceptNew(vm, "SourceTextModule", compileModule);
  updateNamedImports();
}
