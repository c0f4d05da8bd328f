/*
 * Keeps work that the runtime cannot bear to have terminated, such as loading a module, away from the times
 * when it could be. Such work is done either beforehand, or afterwards.
 *
 * This file imports nothing, so that the preload can use it without loading scopes and loops.
 */

const toDoBefore: Array<() => void> = [];
const toDoAfter = new Set<() => void>();
let depth = 0;

/** Has `work` done once, before the next scope that may be terminated. */
export function doBeforeForce(work: () => void): void {
  toDoBefore.push(work);
}

/** If a termination could strike now, has `work` done once none can any more, and returns true. */
export function postponePastForce(work: () => void): boolean {
  if (depth > 0) toDoAfter.add(work);
  return depth > 0;
}

/** Filled in by foreign_timeouts.ts, once there is any state that a termination could spoil. */
export const foreignTimeouts = {
  /** Runs `fn`, which may end in a timeout that the program has set with node:vm. */
  survive: <T>(fn: () => T): T => fn(),
};

// The rest is for mod.ts.

export function doEarlyWork(): void {
  for (; toDoBefore.length > 0; toDoBefore.shift()) toDoBefore[0]();
}

/** Marks the start of code that may be terminated. Call the result at its end. */
export function enterForcible(): () => void {
  const outer = depth++;
  return () => {
    depth = outer;
    if (depth > 0) return;
    for (const work of toDoAfter) if (toDoAfter.delete(work)) work();
  };
}
