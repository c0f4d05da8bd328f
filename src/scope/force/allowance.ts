/*
 * Keeps evint's own work from using up a scope's time. That work is the transform of a module which the scope
 * is the first to require(), and it can take far longer than loading the module does.
 *
 * A deadline is simply put off by that time. But the engine's limit cannot be moved once it is set. So under
 * such a limit the work has an allowance, and is itself terminated if it needs more.
 *
 * This file imports nothing, so that the preload can use it without loading scopes and loops.
 */

type Attempt = <T>(ms: number, work: () => T) => { value: T } | { error: unknown } | undefined;

const now = performance.now.bind(performance);

let excused = 0;
/** How far `excused` may rise, and the means to stop it there. */
let limit: { at: number; attempt: Attempt } | undefined;

/** Each is told when such work begins, and when it ends. */
export const excuseObservers = new Set<(isExcused: boolean) => void>();

/** All the milliseconds that `excuse` has taken on this thread. */
export function excusedTime(): number {
  return excused;
}

/** Returns what `work` does, or undefined if that would take more than the open scopes allow. */
export function excuse<T>(work: () => T): T | undefined {
  const start = now();
  try {
    for (const observer of excuseObservers) observer(true);
    if (!limit) return work();
    const { at, attempt } = limit;
    if (at <= excused) return undefined;
    const outcome = attempt(at - excused, work);
    if (outcome && "error" in outcome) throw outcome.error;
    return outcome?.value;
  } finally {
    excused += now() - start;
    for (const observer of excuseObservers) observer(false);
  }
}

/** For mod.ts. Allows `ms` at most, until the result is called. */
export function limitAllowance(ms: number, attempt: Attempt): () => void {
  const outer = limit;
  limit = { at: Math.min(excused + ms, outer?.at ?? Infinity), attempt };
  return () => limit = outer;
}
