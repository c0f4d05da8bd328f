/*
 * The outer loop of ev_run(). In C, that would call back into JavaScript from inside a native call, which is
 * slow, and hangs Deno if the engine terminates it. So C does one step at a time and returns a batch of
 * events, and this file repeats the steps and calls the watchers in between.
 */
import { native, STEP_BLOCK, STEP_INTERRUPTED, STEP_PREPARED } from "../../../ffi/mod.ts";
import { checkpoint } from "../../thread/dispatch.ts";
import { thisThread } from "../../thread/thread_state.ts";
import { pollAgain } from "./late_poll.ts";
import type { LoopCore } from "./loop_core.ts";

type RunMode = "default" | "once" | "nowait";

const MAX_DEPTH = 256;

interface ActiveRun {
  readonly core: LoopCore;
  readonly outerDepth: number;
}

/** The calls of run() that are under way on this thread, innermost last. */
const activeRuns: ActiveRun[] = [];

export function run(core: LoopCore, mode: RunMode): boolean {
  core.assertOpen();
  if (core.suspended) throw new RangeError("Cannot run a loop that is suspended: call resume() first");
  const { depth } = core;
  if (depth === MAX_DEPTH) throw new RangeError(`run() cannot nest more than ${MAX_DEPTH} deep`);
  const index = activeRuns.push({ core, outerDepth: depth }) - 1;
  try {
    core.depth++;
    core.breaking = "cancel";
    runIterations(core, mode, depth === 0 && core.driver?.beginRun?.() === true);
  } finally {
    // endRun() does this too, but an overflowing stack may have no room for that call.
    core.depth = depth;
    endRun(activeRuns[index]);
    activeRuns.length = index;
  }
  return core.refCount > 0;
}

/** `hasBegun` says that the loop's thread has polled already, so that the first iteration is half done. */
function runIterations(core: LoopCore, mode: RunMode, hasBegun: boolean): void {
  // A nested run first finishes what the outer one has begun. As in libev, that is no iteration.
  if (!hasBegun) invokeAll(core);
  const { progress } = core;
  const { raises } = thisThread;
  let wasInterrupted = false;

  // A step can return with nothing for the program, so "once" repeats until a watcher has fired, an Interrupt
  // was raised or a signal has come.
  function wantsMore(): boolean {
    if (mode === "nowait" || core.refCount === 0) return false;
    if (mode === "default") return true;
    return core.progress === progress && thisThread.raises === raises && !wasInterrupted;
  }

  /** Returns whether it has stopped short of the poll, for prepare callbacks. */
  function step(flags: number): boolean {
    // STEP_INTERRUPTED asks to be told if a signal ends the wait.
    if (wantsMore()) flags |= STEP_BLOCK | STEP_INTERRUPTED;
    const result = core.checked(native.evint_loop_step(core.handle, flags), "run the loop");
    wasInterrupted ||= (result & STEP_INTERRUPTED) !== 0;
    invokeAfterPoll(core);
    return (result & STEP_PREPARED) !== 0;
  }

  if (hasBegun) {
    pollAgain(core);
    invokeAfterPoll(core);
  } else if (mode === "once") {
    // If the pending word were still set from earlier, the first poll would not wait.
    checkpoint();
  }
  for (let isFirst = !hasBegun; !isOver(core) && (isFirst || wantsMore()); isFirst = false) {
    // Only a prepare or fork watcher stops a step short of its poll. A second step then goes on from there.
    if (step(0) && !isOver(core)) step(STEP_PREPARED);
    checkpoint();
    if (core.pending.count > 0) invokeAll(core);
  }
}

function isOver(core: LoopCore): boolean {
  return core.closed || core.suspended || core.breaking !== "cancel";
}

/** The callbacks of Interrupts run before those of watchers, which may look for what they have done. */
function invokeAfterPoll(core: LoopCore): void {
  core.takeBatchToCall();
  checkpoint();
  invokeTaken(core);
}

/** Calls back until nothing is pending, be it in the queue or still in the native batch. */
export function invokeAll(core: LoopCore): void {
  core.takeBatchToCall();
  invokeTaken(core);
}

function invokeTaken(core: LoopCore): void {
  for (core.invokePending(); core.pending.count > 0; core.invokePending()) checkpoint();
}

function endRun({ core, outerDepth }: ActiveRun): void {
  core.depth = outerDepth;
  if (core.breaking === "one") core.breaking = "cancel";
  if (outerDepth === 0) core.driver?.endRun?.();
}

export function isInsideRun(): boolean {
  return activeRuns.length > 0;
}

/** For a forced stop, which skips the `finally` in run(). The result ends the runs that have begun since. */
export function saveRuns(): () => void {
  const { length } = activeRuns;
  return () => {
    for (; activeRuns.length > length; activeRuns.pop()) endRun(activeRuns.at(-1)!);
  };
}
