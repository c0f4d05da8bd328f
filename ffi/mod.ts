import { binding } from "./binding.ts";
import type { Essentials } from "./essentials.ts";
import { loadLibrary } from "./loader.ts";
import { reasonForNoLibrary } from "./platform.ts";
import { commandLine } from "./process_facts.ts";
import { loadedCopy } from "./shared_copy.ts";
import { SYMBOLS } from "./symbols.ts";
import type { NativeLibrary } from "./types.ts";

export * from "./constants.ts";
export { cString, errnoCell } from "./libc.ts";
export { isOutOfDescriptors } from "./load_error.ts";
export { commandLine, realEnvironmentVariable, userId } from "./process_facts.ts";
export type { NativeLibrary, Pointer } from "./types.ts";
export { binding };

export const JIT_HOISTS_READS: boolean = binding.hoistsReads;

/**
 * The native functions, once `load()` has been called. Filling one constant object, rather than assigning
 * a variable, lets the JITs call each function directly.
 */
export const native = {} as NativeLibrary;
/** The same for those of a context, once `loadEssentials()` has been called. */
export const essentials = {} as Essentials;

let path: string | undefined;
let isAllBound = false;
const addresses = new Map<string, bigint>();

/** The reason for which this thread has settled on portable mode, if it has. */
let settledReason: string | undefined;

/** Why this thread does without the library, and what to do about that. Undefined if it is to have it. */
export function reasonForPortableMode(): string | undefined {
  if (path !== undefined) return undefined;
  return reasonForNoLibrary() ??
    (settledReason && `This thread keeps the mode in which it first used evint. Then: ${settledReason}`);
}

/** Whether this thread is in portable mode. If so, it now stays there, even if a permission comes later. */
export function settleOnPortableMode(): boolean {
  return (settledReason ??= reasonForPortableMode()) !== undefined;
}

function bindAll(from: string): void {
  Object.setPrototypeOf(native, { ...binding.open(from, SYMBOLS) });
  isAllBound = true;
}

function canBindLater(): boolean {
  // glibc knows a loaded library by its name. musl opens the file again, which by then may be gone, or another.
  if (binding.isOnMusl()) return false;
  // Under `deno test`, a test may have fewer permissions, and a sanitizer would blame it for a library.
  return commandLine()?.includes("test") === false;
}

/** Loads the library, and fills `essentials`. */
export function loadEssentials(): void {
  if (path !== undefined) return;
  const reason = reasonForPortableMode();
  if (reason) {
    throw new Error(
      `evint is in portable mode, which has no signals, Interrupts, loops or alarms. ${reason}`,
    );
  }
  const library = loadLibrary();
  Object.setPrototypeOf(essentials, { ...library.essentials });
  if (!canBindLater()) bindAll(library.path);
  path = library.path;
}

/** Loads the library, and fills `native` too. */
export function load(): NativeLibrary {
  loadEssentials();
  if (isAllBound) return native;
  // Deno would ask the user.
  if (!binding.mayUseFfi()) {
    throw new Error(
      "evint cannot set up signals, Interrupts, loops or alarms: --allow-ffi has been given up",
    );
  }
  bindAll(path!);
  return native;
}

/** Whether `essentials` is filled. */
export function isLoaded(): boolean {
  return path !== undefined;
}

/** As `load`, but only if some thread of the process has loaded the library. */
export function loadIfInUse(): NativeLibrary | undefined {
  return path !== undefined || (!reasonForPortableMode() && loadedCopy()) ? load() : undefined;
}

export function addressOf(name: keyof NativeLibrary): bigint {
  load();
  if (!addresses.has(name)) addresses.set(name, binding.addressOfSymbol(path!, name));
  return addresses.get(name)!;
}
