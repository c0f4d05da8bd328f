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
