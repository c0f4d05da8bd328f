import process from "node:process";
import { isPassing } from "./load_error.ts";
import type { Binding, Functions, SymbolTable } from "./types.ts";

interface BunFfi {
  dlopen(
    path: string,
    symbols: Record<string, { args: readonly string[]; returns: string }>,
  ): { symbols: Record<string, { ptr: number }> };
  toArrayBuffer(pointer: number, offset: number, bytes: number): ArrayBuffer;
  CString: new (pointer: number) => object;
}

// Deno cannot run a module that imports "bun:ffi".
const ffi = (): BunFfi => process.getBuiltinModule("bun:ffi") as unknown as BunFfi;

// Bun may free the code behind a library's functions once nothing refers to the library.
const opened: unknown[] = [];

let isOnMusl: boolean | undefined;

function cLibraryHas(name: string): boolean {
  try {
    ffi().dlopen("libdl.so.2", { [name]: { args: [], returns: "void" } });
    return true;
  } catch (error) {
    if (isPassing(error)) throw error;
    return false;
  }
}

/** musl answers to glibc's file names. */
const probeForMusl = (): boolean => cLibraryHas("dlopen") && !cLibraryHas("gnu_get_libc_version");

export const bun: Binding = {
  mayUseFfi: () => true,
  isOnMusl: () => isOnMusl ??= probeForMusl(),
  // It has the variables of .env files too.
  ownVariable: (name) => process.env[name],
  open<T extends SymbolTable>(path: string, symbols: T) {
    const entries = Object.entries(symbols).map(([name, { parameters, result }]) => [
      name,
      { args: parameters.map((type) => type === "buffer" ? "pointer" : type), returns: result },
    ]);
    const library = ffi().dlopen(path, Object.fromEntries(entries));
    opened.push(library);
    return library.symbols as unknown as Functions<T>;
  },
  addressOfSymbol: (path, name) =>
    BigInt(ffi().dlopen(path, { [name]: { args: [], returns: "void" } }).symbols[name].ptr),
  toPointer: (address) => address ? Number(address) : null,
  toAddress(pointer) {
    if (pointer === null) return 0n;
    return Number.isSafeInteger(pointer) ? BigInt(pointer as number) : undefined;
  },
  view: (pointer, bytes) => ffi().toArrayBuffer(pointer, 0, bytes),
  readString: (pointer) => String(new (ffi().CString)(pointer)),
  hoistsReads: true,
};
