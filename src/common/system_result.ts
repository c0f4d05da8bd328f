import process from "node:process";
import { essentials, MAX_HANDLES } from "../../ffi/mod.ts";
import { SystemError } from "./errors.ts";

// node:os lacks these two.
const RARE_CODES = { EOWNERDEAD: 130, ENOTRECOVERABLE: 131 };

function codeOf(errno: number): string {
  const known = { ...process.getBuiltinModule("node:os").constants.errno, ...RARE_CODES };
  return Object.entries(known).find(([, number]) => number === errno)?.[0] ?? `E${errno}`;
}

/** The error for a negative result of the native call that was made last. */
export function failure(result: number, doing: string): SystemError | RangeError {
  const text = new Uint8Array(256);
  const length = essentials.evint_describe_failure(result, text, text.length);
  const description = new TextDecoder().decode(text.subarray(0, length));
  const syscall = description.slice(0, description.lastIndexOf(":"));
  const code = codeOf(-result);
  if (code === "EOVERFLOW" && syscall === "handle table") {
    return new RangeError(`Cannot ${doing}: all ${MAX_HANDLES} of the process's evint handles are in use`);
  }
  return new SystemError(`Cannot ${doing}: ${description} (${code})`, { code, syscall });
}

/** Passes on a native call's result, unless it is a failure. */
export function checked(result: number, doing: string): number {
  if (result < 0) throw failure(result, doing);
  return result;
}
