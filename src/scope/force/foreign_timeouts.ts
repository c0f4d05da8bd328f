// Others terminate code just as a forced stop does, and then go on: a test runner with the next test, and a
// program that has given node:vm a timeout.
import { forceHooks } from "../../common/force_hooks.ts";
import { isInsideRun } from "../../loop/core/run.ts";
import { host } from "../../runtime/current.ts";
import { disown } from "../../thread/async_context.ts";
import { canRunCallbacks } from "../../thread/thread_state.ts";
import { scopeOfContext, syncScopes } from "../current.ts";
import { saveCalls } from "./savepoint.ts";

const TERMINATED = ["ERR_SCRIPT_EXECUTION_TIMEOUT", "ERR_SCRIPT_EXECUTION_INTERRUPTED"];

function survive<T>(fn: () => T): T {
  const recover = saveCalls();
  try {
    return fn();
  } catch (error) {
    if (TERMINATED.includes((error as { code: string })?.code)) recover();
    throw error;
  }
}

/** Call it on import, when none of evint's calls is under way. */
export function recoverFromForeignTimeouts(): void {
  forceHooks.survive = survive;
  const recover = saveCalls();
  host.afterEachTest(() => {
    // The callers of the scopes that it struck in are gone, and would never handle a rejection.
    for (let scope = scopeOfContext(); scope; scope = scope.parent) scope.waiter?.excuse();
    disown();
    // Nor is any between two tests, so one that seems to be was cut short.
    if (!canRunCallbacks() || syncScopes.length > 0 || isInsideRun()) recover();
  });
}
