// Stack traces, for people to read.
import { isOwnFrame } from "./own_modules.ts";

const FRAMES_SHOWN = 30;
/** Enough to leave that many once evint's are gone. */
const FRAMES_TAKEN = 60;

/** The changes to `Error.stackTraceLimit` that are in force, innermost last. */
const overrides: Array<{ before: number; limit: number }> = [];

function undoOverrides(from: number): void {
  for (; overrides.length > from; overrides.pop()) {
    const { before, limit } = overrides.at(-1)!;
    // A limit that the program has set meanwhile stays.
    if (Error.stackTraceLimit === limit) Reflect.set(Error, "stackTraceLimit", before);
  }
}

export function withStackTraceLimit<T>(limit: number, fn: () => T): T {
  const outer = overrides.push({ before: Error.stackTraceLimit, limit }) - 1;
  try {
    Reflect.set(Error, "stackTraceLimit", limit);
    return fn();
  } finally {
    undoOverrides(outer);
  }
}

/** For a forced stop, which skips that `finally`. */
export function saveStackTraceLimit(): () => void {
  const { length } = overrides;
  return () => undoOverrides(length);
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
