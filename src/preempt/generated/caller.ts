/*
 * Compiles code on behalf of the module that asked for it.
 *
 * The engine gives generated code the origin of the frame that called `Function` or `eval`. Its `import()`
 * resolves from there, and stack traces name that place. If the frame were evint's, the usual
 * `new Function("name", "return import(name)")` would look in the wrong folder. So the call is made through an
 * invoker. Where the transform has recognised the call, it has written one into the caller. For any other, this
 * finds the caller on the stack, which takes many times as long as compiling a known text, and makes a script of
 * one line that bears its file name.
 */
import { withStackTraceLimit } from "../../common/frames.ts";
import { isOwnModule } from "../../common/own_modules.ts";
import { type Callable, originalOf } from "../../common/patch.ts";
import { isAbsolutePath } from "../../common/paths.ts";
import { INVOKER } from "../../instrument/javascript/check.ts";
import { builtIn, moduleName } from "../../runtime/system.ts";
import { Memo } from "./memo.ts";

export type Invoke = (fn: Callable, ...args: unknown[]) => unknown;

/** Eight of these are evint's. */
const FRAMES_TO_SEARCH = 12;

const invokers = new Memo<Invoke>(256 * 1024, () => 1024);

function callSites(): NodeJS.CallSite[] {
  const { prepareStackTrace } = Error;
  try {
    Reflect.set(Error, "prepareStackTrace", (_: Error, sites: NodeJS.CallSite[]) => sites);
    const sites: unknown = withStackTraceLimit(FRAMES_TO_SEARCH, () => new Error().stack);
    return Array.isArray(sites) ? sites : [];
  } finally {
    Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
  }
}

/** Runs a script whose `import()` works as in a module of that name. */
export function runAsFile(text: string, filename: string, lineOffset = 0): unknown {
  const { Script, constants } = builtIn("node:vm");
  const importModuleDynamically = constants.USE_MAIN_CONTEXT_DEFAULT_LOADER;
  return new (originalOf(Script))(text, { filename, lineOffset, importModuleDynamically }).runInThisContext();
}

function invokerAt(filename: string, line: number): Invoke {
  // Coverage goes by this second name, and would otherwise count the script as a run of the file.
  return runAsFile(`${INVOKER}\n//# sourceURL=from:${encodeURI(filename)}`, filename, line - 1) as Invoke;
}

export function invokeAsCaller(fn: Callable, ...args: unknown[]): unknown {
  for (const site of callSites()) {
    const url = site.getFileName() ?? "";
    if (!(isAbsolutePath(url) || /^(file|https?):/.test(url)) || isOwnModule(moduleName(url))) continue;
    const line = site.getLineNumber() ?? 1;
    return invokers.get(url, `${line}`, () => invokerAt(moduleName(url), line))(fn, ...args);
  }
  return fn(...args);
}
