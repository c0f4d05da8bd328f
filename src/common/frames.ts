// Stack traces, for people to read.
import { isOwnFrame } from "./own_modules.ts";

const FRAMES_SHOWN = 30;
/** Enough to leave that many once evint's are gone. */
const FRAMES_TAKEN = 60;

export function withStackTraceLimit<T>(limit: number, fn: () => T): T {
  const before = Error.stackTraceLimit;
  try {
    Reflect.set(Error, "stackTraceLimit", limit);
    return fn();
  } finally {
    // A limit that the program has set meanwhile stays.
    if (Error.stackTraceLimit === limit) Reflect.set(Error, "stackTraceLimit", before);
  }
}

/** Gives it the frames below `entry`. */
export function locate(error: Error, entry: (...args: never[]) => unknown): void {
  // It may have borrowed some.
  Reflect.deleteProperty(error, "stack");
  Error.captureStackTrace(error, entry);
}

/** Gives it the frames of `source` but the first. They are made into text, which is slow, only when it is read. */
export function borrowFrames(error: Error, source: Error | undefined): void {
  const set = (value: unknown): void =>
    void Reflect.defineProperty(error, "stack", { value, writable: true, configurable: true });
  if (!source) return set(String(error));
  const get = (): string => [String(error), ...String(source.stack).split("\n").slice(2)].join("\n");
  Object.defineProperty(error, "stack", { get, set, configurable: true });
}

/** The frames below `entry`, innermost first, one on each line, and with none of evint's. */
export function framesBelow(entry: (...args: never[]) => unknown): string {
  const holder = new Error();
  withStackTraceLimit(FRAMES_TAKEN, () => Error.captureStackTrace(holder, entry));
  const stack: unknown = holder.stack;
  // The program's Error.prepareStackTrace may hand out the call sites as they are.
  const lines = Array.isArray(stack) ? stack.map((site) => `    at ${site}`) : String(stack).split("\n");
  return lines.filter((line) => /^\s+at /.test(line) && !isOwnFrame(line)).slice(0, FRAMES_SHOWN).join("\n");
}
