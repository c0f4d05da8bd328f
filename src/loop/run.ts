// ev_run(), spelled out in JavaScript so that no callback runs while a C call is under way.
import { native, STEP_BLOCK, STEP_INTERRUPTED, STEP_PREPARED } from "../../ffi/mod.ts";
import { checkpoint, state } from "../interrupt/dispatch.ts";
import { heldUntilDisposed } from "../interrupt/forced_stop.ts";
import type { LoopCore } from "./core.ts";
import { pollAgain } from "./late_poll.ts";

export type RunMode = "default" | "once" | "nowait";

const MAX_DEPTH = 256;

/** Calls back until nothing is pending. */
export function invokeAll(core: LoopCore): void {
  core.takeBatch();
  for (core.invokePending(); core.pending.count > 0; core.invokePending()) checkpoint();
}

function isOver(core: LoopCore): boolean {
  return core.closed || core.suspended || core.breaking !== "cancel";
}

/** Interrupts go first: a watcher's callback may look for what theirs have noted. */
function invokeWakeUp(core: LoopCore): void {
  core.takeBatch();
  checkpoint();
  invokeAll(core);
}

/**
 * One call of run(). A wait is also ended by evint's own affairs, such as a hand-over from the loop's
 * thread. So "once" goes on until something has happened that the program could be waiting for.
 */
class Run {
  readonly #core: LoopCore;
  readonly #mode: RunMode;
  readonly #progress: number;
  readonly #raises = state.raises;
  #wasInterrupted = false;

  constructor(core: LoopCore, mode: RunMode) {
    this.#core = core;
    this.#mode = mode;
    this.#progress = core.progress;
  }

  get wantsMore(): boolean {
    const core = this.#core;
    if (this.#mode === "nowait" || core.refCount === 0) return false;
    if (this.#mode === "default") return true;
    return core.progress === this.#progress && state.raises === this.#raises && !this.#wasInterrupted;
  }

  /** Returns whether it has stopped short of the poll, for prepare callbacks. */
  #step(flags: number): boolean {
    const core = this.#core;
    if (this.wantsMore) flags |= STEP_BLOCK | STEP_INTERRUPTED;
    const result = core.checked(native.evint_loop_step(core.handle, flags), "run the loop");
    this.#wasInterrupted ||= (result & STEP_INTERRUPTED) !== 0;
    invokeWakeUp(core);
    return (result & STEP_PREPARED) !== 0;
  }

  iterate(): void {
    const core = this.#core;
    if (this.#step(0) && !isOver(core)) this.#step(STEP_PREPARED);
    checkpoint();
    if (core.pending.count > 0) invokeAll(core);
  }
}

function runIterations(core: LoopCore, mode: RunMode, hasBegun: boolean): void {
  // A nested run first finishes what the outer one has begun. As in libev, that is no iteration.
  if (!hasBegun) invokeAll(core);
  const run = new Run(core, mode);
  if (hasBegun) {
    pollAgain(core);
    invokeWakeUp(core);
  } else {
    // What is pending for the thread would keep the first poll from waiting.
    if (mode === "once") checkpoint();
    if (!isOver(core)) run.iterate();
  }
  while (!isOver(core) && run.wantsMore) run.iterate();
}

export function run(core: LoopCore, mode: RunMode): boolean {
  core.open();
  if (core.suspended) throw new RangeError("Cannot run a loop that is suspended: call resume() first");
  const { depth } = core;
  if (depth === MAX_DEPTH) throw new RangeError(`run() cannot nest more than ${MAX_DEPTH} deep`);
  const running = heldUntilDisposed(() => {
    core.depth = depth;
    if (core.breaking === "one") core.breaking = "cancel";
    if (depth === 0) core.driver?.endRun();
  });
  try {
    core.depth++;
    core.breaking = "cancel";
    runIterations(core, mode, depth === 0 && core.driver?.beginRun() === true);
  } finally {
    // Also here, since an overflowing stack may have no room for the call.
    core.depth = depth;
    running[Symbol.dispose]();
  }
  return core.refCount > 0;
}
