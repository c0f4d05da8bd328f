import { runtime } from "./current_runtime.ts";
import { loadLibrary } from "./loader.ts";
import type { NativeLibrary } from "./runtime.ts";

export * from "./constants.ts";
export { commandLine, cString, environmentVariable as realEnvironmentVariable } from "./libc.ts";
export type { NativeLibrary, Pointer } from "./runtime.ts";
export { runtime };

export const JIT_HOISTS_READS: boolean = runtime.hoistsReads;

/**
 * The native functions, once `load()` has been called. Filling one constant object, rather than assigning
 * a variable, lets the JITs call each function directly.
 */
export const native = {} as NativeLibrary;

let path: string | undefined;
const addresses = new Map<string, bigint>();

export function load(): NativeLibrary {
  if (path === undefined) {
    const library = loadLibrary();
    Object.setPrototypeOf(native, { ...library.functions });
    path = library.path;
  }
  return native;
}

export function addressOf(name: keyof NativeLibrary): bigint {
  load();
  if (!addresses.has(name)) addresses.set(name, runtime.addressOfSymbol(path!, name));
  return addresses.get(name)!;
}
