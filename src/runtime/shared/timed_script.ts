// Calls a function under node:vm's timeout, the one way to have the engine terminate code and then carry on.
import process from "node:process";
import type { Script } from "node:vm";
import { originalOf } from "../../common/patch.ts";

export const TIMED_OUT = "ERR_SCRIPT_EXECUTION_TIMEOUT";
// Under any other kind of name, Deno's coverage complains that it cannot find the file.
const SCRIPT_OPTIONS = { filename: "node:evint:withTimeout" };

// A script in this realm can reach nothing but globals. One that `let` has declared is the quickest to find,
// and is no property of the global object.
const ENTRY = "__evintScope";
let script: Script | undefined;
let setEntry: (fn: (() => void) | null) => void;

export function prepareScript(): void {
  if (script) return;
  const vm = process.getBuiltinModule("node:vm");
  const evaluate = (code: string) => originalOf(vm.runInThisContext)(code, SCRIPT_OPTIONS);
  // Another copy of evint may have declared it.
  if (evaluate(`typeof ${ENTRY}`) === "undefined") evaluate(`let ${ENTRY} = null`);
  setEntry = evaluate(`(fn) => ${ENTRY} = fn`);
  script = new vm.Script(`${ENTRY}()`, SCRIPT_OPTIONS);
  // deno/time_limit.ts allows for no wrapper in between.
  Object.defineProperty(script, "runInThisContext", { value: originalOf(script.runInThisContext) });
}

export function runAsScript(fn: () => void, timeout?: number): void {
  setEntry(fn);
  script!.runInThisContext({ timeout });
}

/** The same, but it returns whether the script has timed out. */
export function timesOut(fn: () => void, timeout?: number): boolean {
  try {
    runAsScript(fn, timeout);
    return false;
  } catch (error) {
    if ((error as { code?: string })?.code !== TIMED_OUT) throw error;
    return true;
  } finally {
    setEntry(null);
  }
}
