// Where an error goes when a callback throws it. setErrorHandler(), in src/loop, gives the source its type.
import process from "node:process";
import { keepingRegExpStatics } from "./regexp_statics.ts";

let handler: ((error: unknown, source: never) => void) | undefined;

export function replaceErrorHandler(replacement: typeof handler): void {
  handler = replacement;
}

/** For an error that nobody has handled, and that the program outlives. It must not end as a success. */
export function printFailure(message: string, error: unknown): void {
  keepingRegExpStatics(() => {
    if (!Number(process.exitCode)) process.exitCode = 1;
    console.error(`evint: ${message}`, error);
  });
}

export function reportError(error: unknown, source: object): void {
  try {
    if (handler) return handler(error, source as never);
  } catch (handlerError) {
    printFailure("the error handler threw", handlerError);
  }
  printFailure("a callback threw", error);
}
