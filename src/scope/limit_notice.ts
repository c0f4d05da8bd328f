/*
 * Without the preload, a limit does nothing to code that has no checkpoint. Only another thread can say so
 * while that code hangs, and so the context is told of the earliest limit that has not been seen to.
 */
import { thisThread } from "../interrupt/thread_state.ts";

const limits = { sync: Infinity, async: Infinity };
let earliest = Infinity;

/** `at` replaces the earlier time for that kind of scope. The thread's context must be open. */
export function expectCheckpointAt(kind: keyof typeof limits, at: number): void {
  limits[kind] = at;
  const next = thisThread.hasPreload ? Infinity : Math.min(limits.sync, limits.async);
  if (next !== earliest) thisThread.context!.setLimit(earliest = next);
}
