/** A place where the library was looked for, and what went wrong there. */
export interface Attempt {
  readonly place: string;
  readonly error: unknown;
}

export function loadError(attempts: readonly Attempt[], remedy: string): Error {
  const lines = attempts.map(({ place, error }) =>
    `  ${place}: ${error instanceof Error ? error.message : error}`.replaceAll("\n", "\n    ")
  );
  return new Error(`evint could not load its native library. Tried:\n${lines.join("\n")}\n${remedy}`, {
    cause: attempts.at(-1)?.error,
  });
}

/** A loader's error has only the C library's text to tell it by. */
export function isOutOfDescriptors(error: unknown): boolean {
  return /Too many open files|No file descriptors available/.test((error as Error).message);
}

/** Whether it comes from a lack of stack, memory or descriptors, and so says nothing of the platform. */
export function isPassing(error: unknown): boolean {
  return error instanceof RangeError || isOutOfDescriptors(error) ||
    /\bmemory\b/.test((error as Error).message);
}
