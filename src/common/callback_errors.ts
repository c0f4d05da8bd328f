// Where an error goes when a callback throws it. It knows no source by type, since they all rest on it.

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
