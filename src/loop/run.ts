// ev_run(), spelled out in JavaScript so that no callback runs while a C call is under way.
import { native, STEP_BLOCK, STEP_PREPARED } from "../../ffi/mod.ts";
import { checkpoint } from "../interrupt/dispatch.ts";
import { heldUntilDisposed } from "../interrupt/forced_stop.ts";
import type { LoopCore } from "./core.ts";

export type RunMode = "default" | "once" | "nowait";

const MAX_DEPTH = 256;

/** Calls back until nothing is pending. */
export function invokeAll(core: LoopCore): void {
  core.takeBatch();
  for (core.invokePending(); core.pending.count > 0; core.invokePending()) checkpoint();
}

function step(core: LoopCore, mode: RunMode, flags: number): number {
  if (mode !== "nowait" && core.refCount > 0) flags |= STEP_BLOCK;
  const result = core.checked(native.evint_loop_step(core.handle, flags), "run the loop");
  invokeAll(core);
  return result;
}

function isOver(core: LoopCore): boolean {
  return core.closed || core.suspended || core.breaking !== "cancel";
}

function iterate(core: LoopCore, mode: RunMode): void {
  if (step(core, mode, 0) === STEP_PREPARED && !isOver(core)) step(core, mode, STEP_PREPARED);
  checkpoint();
  if (core.pending.count > 0) invokeAll(core);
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
    if (depth === 0) core.driver?.beginRun();
    // A nested run first finishes what the outer one has begun.
    invokeAll(core);
    while (!isOver(core)) {
      iterate(core, mode);
      if (mode !== "default" || core.refCount === 0) break;
    }
  } finally {
    // Also here, since an overflowing stack may have no room for the call.
    core.depth = depth;
    running[Symbol.dispose]();
  }
  return core.refCount > 0;
}
