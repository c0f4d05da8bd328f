// A test runner's own timeout may terminate a test just as a forced stop does, and then go on to the next.
import { runtime } from "../../../ffi/mod.ts";
import { disown } from "../../interrupt/async_context.ts";
import { canRunCallbacks } from "../../interrupt/thread_state.ts";
import { isInsideRun } from "../../loop/core/run.ts";
import { currentScope } from "../async/async_scope.ts";
import { closeScopes, openScopes } from "../scope_stack.ts";
import { abandonAttempts } from "./mod.ts";
import { saveCalls } from "./savepoint.ts";

let isRegistered = false;

/** Call it on import, when none of evint's calls is under way. */
export function recoverFromTestTimeouts(): void {
  if (isRegistered) return;
  isRegistered = true;
  const recover = saveCalls();
  runtime.afterEachTest?.(() => {
    // The callers of the scopes that it struck in are gone, and would never handle a rejection.
    for (let scope = currentScope(); scope; scope = scope.parent) scope.excuseRejection();
    disown();
    // Nor is any between two tests, so one that seems to be was cut short.
    if (canRunCallbacks() && openScopes().length === 0 && !isInsideRun()) return;
    abandonAttempts();
    if (openScopes().length > 0) closeScopes(0);
    recover();
  });
}
