// Where an error goes when a callback throws it. setErrorHandler(), in src/loop, gives the source its type.

let handler: ((error: unknown, source: never) => void) | undefined;

export function replaceErrorHandler(replacement: typeof handler): void {
  handler = replacement;
}

export function reportError(error: unknown, source: object): void {
  try {
    if (handler) return handler(error, source as never);
  } catch (handlerError) {
    console.error("evint: the error handler threw", handlerError);
  }
  console.error("evint: a callback threw", error);
}
