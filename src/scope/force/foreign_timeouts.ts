// Others terminate code just as a forced stop does, and then go on: a test runner with the next test, and a
// program that has given node:vm a timeout.
import { foreignTimeouts } from "../../common/fragile_work.ts";
import { isInsideRun } from "../../loop/core/run.ts";
import { host } from "../../runtime/current.ts";
import { disown } from "../../thread/async_context.ts";
import { canRunCallbacks } from "../../thread/thread_state.ts";
import { scopeOfContext, syncScopes } from "../current.ts";
import { saveAttempts } from "./mod.ts";
import { saveCalls } from "./savepoint.ts";

const TERMINATED = ["ERR_SCRIPT_EXECUTION_TIMEOUT", "ERR_SCRIPT_EXECUTION_INTERRUPTED"];

let isRegistered = false;

/** The result ends all of evint's calls and scopes that have begun since. */
function saveAll(): () => void {
  const endAttempts = saveAttempts();
  const endCalls = saveCalls();
  return () => {
    endAttempts();
    endCalls();
  };
}

function survive<T>(fn: () => T): T {
  const recover = saveAll();
  try {
    return fn();
  } catch (error) {
    if (TERMINATED.includes((error as { code: string })?.code)) recover();
    throw error;
  }
}

/** Call it on import, when none of evint's calls is under way. */
export function recoverFromForeignTimeouts(): void {
  if (isRegistered) return;
  isRegistered = true;
  foreignTimeouts.survive = survive;
  const recover = saveAll();
  host.afterEachTest(() => {
    // The callers of the scopes that it struck in are gone, and would never handle a rejection.
    for (let scope = scopeOfContext(); scope; scope = scope.parent) scope.waiter?.excuse();
    disown();
    // Nor is any between two tests, so one that seems to be was cut short.
    if (!canRunCallbacks() || syncScopes.length > 0 || isInsideRun()) recover();
  });
}
