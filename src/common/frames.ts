// The stack as text, for people to read.
import { isOwnFrame } from "./own_modules.ts";

const FRAMES_SHOWN = 30;
/** Enough to leave that many once evint's are gone. */
const FRAMES_TAKEN = 60;

/** The frames below `entry`, innermost first, one on each line, and with none of evint's. */
export function framesBelow(entry: (...args: never[]) => unknown): string {
  const { stackTraceLimit } = Error;
  const holder = new Error();
  try {
    Reflect.set(Error, "stackTraceLimit", FRAMES_TAKEN);
    Error.captureStackTrace(holder, entry);
  } finally {
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
  const frames = String(holder.stack).split("\n").filter((line) => /^\s+at /.test(line) && !isOwnFrame(line));
  return frames.slice(0, FRAMES_SHOWN).join("\n");
}
