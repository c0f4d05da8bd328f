// When the engine terminates a scope, no `finally` block runs, not even ours. This stands in for them.
import { requeueAll, state } from "./dispatch.ts";

export type Undo = () => void;

const journal = new Map<Undo, number>();
let nextEntry = 0;
/** For each open scope, how to put back what it has changed. */
const snapshots: Array<Map<object, Undo>> = [];

/** Work that must not be cut short. It is done once, before the next scope that may be terminated. */
export const preparations: Array<() => void> = [];

/** Called after every forced stop, to finish what may have been cut short. They must bear idle calls. */
export const repairs = new Set<() => void>();

const postponed = new Set<() => void>();

/** If a scope that may be terminated is open, has `work` done when the last has ended. Says whether. */
export function postponeWhileStoppable(work: () => void): boolean {
  if (snapshots.length > 0) postponed.add(work);
  return snapshots.length > 0;
}

/** Has `undo` called if a scope that is open now is terminated before `forget(undo)`. */
export function undoIfStopped(undo: Undo): Undo {
  if (snapshots.length > 0) journal.set(undo, nextEntry++);
  return undo;
}

export function forget(undo: Undo): void {
  journal.delete(undo);
}

/** Call it before changing `subject`. Each open scope keeps the first `restore` that it is given for that. */
export function restoreIfStopped(subject: object, restore: Undo): void {
  for (const snapshot of snapshots) if (!snapshot.has(subject)) snapshot.set(subject, restore);
}

/**
 * Calls `release` on disposal, or when a scope that is open now is terminated before that. Since that may
 * strike anywhere, call this before acquiring, and have `release` bear being called too often.
 */
export function heldUntilDisposed(release: (stopped: boolean) => void): Disposable {
  const undo = undoIfStopped(() => release(true));
  return {
    [Symbol.dispose](): void {
      release(false);
      forget(undo);
    },
  };
}

/** Marks the start of a scope that may be terminated. Call the result at its end, saying whether it was. */
export function beginStoppable(): (stopped: boolean) => void {
  const { criticalDepth, callbackDepth } = state;
  const firstEntry = nextEntry;
  const snapshot = new Map<object, Undo>();
  const outerScopes = snapshots.push(snapshot) - 1;
  return (stopped) => {
    snapshots.length = outerScopes;
    if (stopped) {
      Object.assign(state, { criticalDepth, callbackDepth });
      for (const restore of snapshot.values()) restore();
      for (const [undo, entry] of [...journal].reverse()) {
        if (entry >= firstEntry && journal.delete(undo)) undo();
      }
      for (const repair of repairs) repair();
      requeueAll();
    }
    if (outerScopes > 0) return;
    if (journal.size > 0) journal.clear();
    for (const work of postponed) if (postponed.delete(work)) work();
  };
}
