/*
 * Puts evint's own state in order after a termination.
 *
 * A termination can strike between any two statements, evint's included, and it runs no `finally` block. The
 * parts of evint do not watch for it. Each only offers a way to undo or finish its unfinished work, and this
 * file is the whole list of those. A new kind of watcher adds nothing to it.
 */
import { saveStackTraceLimit } from "../../common/frames.ts";
import { saveBlocks } from "../../interrupt/blocks.ts";
import { finishReadingBatch } from "../../loop/core/batch.ts";
import { saveRuns } from "../../loop/core/run.ts";
import { saveWatchers } from "../../loop/watchers/base.ts";
import { requeueAll, sources } from "../../thread/dispatch.ts";
import { thisThread } from "../../thread/thread_state.ts";
import { applyKeepAlive } from "../../thread/wakeup.ts";
import { syncScopes } from "../current.ts";
import { endSyncScopes } from "../sync.ts";
import { saveRequires } from "./requires.ts";

/** The result ends those of evint's calls that have begun since, and have been terminated. */
export function saveCalls(): () => void {
  const { criticalDepth, callbackDepth, nativeDepth } = thisThread;
  const restoreStackTraceLimit = saveStackTraceLimit();
  const scopeDepth = syncScopes.length;
  const endRuns = saveRuns();
  const recoverWatchers = saveWatchers();
  return () => {
    // What the skipped `finally` blocks would have done.
    Object.assign(thisThread, { criticalDepth, callbackDepth, nativeDepth });
    restoreStackTraceLimit();
    // critical() alone does not open the context.
    if (!thisThread.context) return;
    endSyncScopes(scopeDepth);
    endRuns();
    // Whatever evint itself was in the middle of.
    finishReadingBatch();
    recoverWatchers();
    for (const source of sources.values()) source.recover?.();
    applyKeepAlive();
    requeueAll();
  };
}

/** Call it before code that may be terminated, and call the result afterwards, saying whether it was. */
export function savepoint(): (terminated: boolean) => void {
  const restoreBlocks = saveBlocks();
  const endRequires = saveRequires();
  const endCalls = saveCalls();
  return (terminated) => {
    restoreBlocks(terminated);
    endRequires(terminated);
    if (terminated) endCalls();
  };
}
