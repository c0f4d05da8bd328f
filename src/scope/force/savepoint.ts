/*
 * Puts evint's own state in order after a termination.
 *
 * A termination can strike between any two statements, evint's included, and it runs no `finally` block. The
 * parts of evint do not watch for it. Each only offers a way to undo or finish its unfinished work, and this
 * file is the whole list of those. A new kind of watcher adds nothing to it.
 */
import { saveStackTraceLimit } from "../../common/frames.ts";
import { saveBlocks } from "../../interrupt/blocks.ts";
import { requeueAll, sources } from "../../interrupt/dispatch.ts";
import { thisThread } from "../../interrupt/thread_state.ts";
import { applyKeepAlive } from "../../interrupt/wakeup.ts";
import { finishReadingBatch } from "../../loop/core/batch.ts";
import { saveRuns } from "../../loop/core/run.ts";
import { saveWatchers } from "../../loop/watchers/base.ts";
import { saveTriggers } from "../triggers.ts";
import { saveRequires } from "./requires.ts";

/** The result ends those of evint's calls that have begun since, and have been terminated. */
export function saveCalls(): () => void {
  const { criticalDepth, callbackDepth, nativeDepth } = thisThread;
  const restoreStackTraceLimit = saveStackTraceLimit();
  const closeTriggers = saveTriggers();
  const endRuns = saveRuns();
  const recoverWatchers = saveWatchers();
  return () => {
    // What the skipped `finally` blocks would have done.
    Object.assign(thisThread, { criticalDepth, callbackDepth, nativeDepth });
    restoreStackTraceLimit();
    // critical() alone does not open the context.
    if (!thisThread.context) return;
    closeTriggers();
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
