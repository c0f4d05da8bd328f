// Keeps evint's own work from using up a scope's time, or passing for a stall. That work is the transform of a
// module or of generated code, which can take far longer than running it does.

const now = performance.now.bind(performance);

let excused = 0;

/** Each is told when such work begins, and when it ends. */
export const excuseObservers = new Set<(isExcused: boolean) => void>();

/** All the milliseconds that `excuse` has taken on this thread. */
export function excusedTime(): number {
  return excused;
}

export function excuse<T>(work: () => T): T {
  const start = now();
  try {
    for (const observer of excuseObservers) observer(true);
    return work();
  } finally {
    excused += now() - start;
    for (const observer of excuseObservers) observer(false);
  }
}
