/*
 * Puts evint's own state in order after a termination.
 *
 * A termination can strike between any two statements, evint's included, and it runs no `finally` block. The
 * parts of evint do not watch for it. Each only offers a way to undo or finish its unfinished work, and this
 * file is the whole list of those. A new kind of watcher adds nothing to it.
 */
import { forceHooks } from "../../common/force_hooks.ts";
import { saveBlocks } from "../../interrupt/blocks.ts";
import { readBatch } from "../../loop/core/batch.ts";
import { isInsideRun, saveRuns } from "../../loop/core/run.ts";
import { saveWatchers } from "../../loop/watchers/base.ts";
import { host } from "../../runtime/current.ts";
import { disown } from "../../thread/async_context.ts";
import { requeueAll, sources } from "../../thread/dispatch.ts";
import { canRunCallbacks, thisThread } from "../../thread/thread_state.ts";
import { applyKeepAlive } from "../../thread/wakeup.ts";
import { saveFlags } from "../cancel_flag.ts";
import { scopeOfContext, syncScopes } from "../current.ts";
import { supervisor } from "../supervisor.ts";
import { endSyncScopes } from "../sync.ts";
import { saveRequires } from "./requires.ts";

/** Those of the code that may be terminated, innermost last. Releasing one releases those inside it too. */
const savepoints: Array<{ limit: number; release(terminated: boolean): void }> = [];

/** When the innermost such code is to be terminated. */
export function nearestLimit(): number {
  return savepoints.at(-1)?.limit ?? Infinity;
}

/** The result ends those of evint's calls that have begun since, and have been terminated. */
function saveCalls(): () => void {
  const { criticalDepth, callbackDepth, nativeDepth } = thisThread;
  const [savepointDepth, scopeDepth] = [savepoints.length, syncScopes.length];
  const endRuns = saveRuns();
  const closeFlags = saveFlags();
  const recoverWatchers = saveWatchers();
  return () => {
    savepoints[savepointDepth]?.release(true);
    // What the skipped `finally` blocks would have done.
    Object.assign(thisThread, { criticalDepth, callbackDepth, nativeDepth });
    // critical() alone does not open the context.
    if (!thisThread.context) return;
    endSyncScopes(scopeDepth);
    supervisor.recover();
    closeFlags();
    endRuns();
    // Whatever evint itself was in the middle of.
    readBatch();
    recoverWatchers();
    for (const source of sources.values()) source.recover?.();
    applyKeepAlive();
    requeueAll();
  };
}

/** Call it before code that is to be terminated at `limit`, and call the result afterwards, saying whether it was. */
export function savepoint(limit: number): (terminated: boolean) => void {
  const restoreBlocks = saveBlocks();
  const endRequires = saveRequires();
  const endCalls = saveCalls();
  const { stackTraceLimit } = Error;
  const depth = savepoints.length;
  function release(terminated: boolean): void {
    savepoints.length = depth;
    restoreBlocks(terminated);
    endRequires(terminated);
    if (!terminated) return;
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
    endCalls();
  }
  savepoints.push({ limit, release });
  return release;
}

// Others terminate code just as a forced stop does, and then go on: a test runner with the next test, and a
// program that has given node:vm a timeout.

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
    for (let scope = scopeOfContext(); scope; scope = scope.parent) scope.caller?.markHandled();
    disown();
    // Nor is any between two tests, so one that seems to be was cut short.
    if (!canRunCallbacks() || syncScopes.length > 0 || isInsideRun()) recover();
  });
}
