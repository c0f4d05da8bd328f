/*
 * Keeps work that the runtime cannot bear to have terminated, such as loading a module, away from the times
 * when it could be. Such work is done either beforehand, or afterwards.
 */

const toDoBefore: Array<() => void> = [];
const toDoAfter = new Set<() => void>();
/** That of the innermost code that may be terminated. Undefined while there is none. */
let throwIfOverdue: (() => void) | undefined;

/** Has `work` done once, before the next scope that may be terminated. */
export function doBeforeForce(work: () => void): void {
  toDoBefore.push(work);
}

/** If a termination could strike now, has `work` done once none can any more, and returns true. */
export function postponePastForce(work: () => void): boolean {
  if (throwIfOverdue) toDoAfter.add(work);
  return throwIfOverdue !== undefined;
}

/**
 * Deno loses a termination that strikes while it builds the error of a failed call, such as the read of a file
 * that is not in the cache. Call this after such calls, before the program's code goes on with nothing to end it.
 */
export function throwIfForceIsOverdue(): void {
  throwIfOverdue?.();
}

/** Filled in by src/scope/force, once there is any state that a termination could spoil. */
export const foreignTimeouts = {
  /** Runs `fn`, which may end in a timeout that the program has set with node:vm. */
  survive: <T>(fn: () => T): T => fn(),
};

// The rest is for src/scope/force.

export function doEarlyWork(): void {
  for (; toDoBefore.length > 0; toDoBefore.shift()) toDoBefore[0]();
}

/** Marks the start of code that may be terminated. Call the result at its end. */
export function enterForcible(throwIfLate: () => void): () => void {
  const outer = throwIfOverdue;
  throwIfOverdue = throwIfLate;
  return () => {
    throwIfOverdue = outer;
    if (outer) return;
    for (const work of toDoAfter) if (toDoAfter.delete(work)) work();
  };
}
