// Others terminate code just as a forced stop does, and then go on: a test runner with the next test, and a
// program that has given node:vm a timeout.
import { runtime } from "../../../ffi/mod.ts";
import { disown } from "../../interrupt/async_context.ts";
import { canRunCallbacks } from "../../interrupt/thread_state.ts";
import { isInsideRun } from "../../loop/core/run.ts";
import { currentScope } from "../async/async_scope.ts";
import { closeScopes, openScopes } from "../scope_stack.ts";
import { foreignTimeouts } from "./fragile_work.ts";
import { saveAttempts } from "./mod.ts";
import { saveCalls } from "./savepoint.ts";

const TERMINATED = ["ERR_SCRIPT_EXECUTION_TIMEOUT", "ERR_SCRIPT_EXECUTION_INTERRUPTED"];

let isRegistered = false;

/** The result ends all of evint's calls and scopes that have begun since. */
function saveAll(): () => void {
  const depth = openScopes().length;
  const endAttempts = saveAttempts();
  const endCalls = saveCalls();
  return () => {
    endAttempts();
    if (openScopes().length > depth) closeScopes(depth);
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
  runtime.afterEachTest?.(() => {
    // The callers of the scopes that it struck in are gone, and would never handle a rejection.
    for (let scope = currentScope(); scope; scope = scope.parent) scope.excuseRejection();
    disown();
    // Nor is any between two tests, so one that seems to be was cut short.
    if (!canRunCallbacks() || openScopes().length > 0 || isInsideRun()) recover();
  });
}
