// What the examples need in order to use a C library, on either runtime.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { fileURLToPath } from "node:url";
import type { Pointer } from "evint";

const nearby = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** Compiles a file under examples/, and returns what `load` makes of the library, which is then deleted. */
export function withCompiled<T>(source: string, flags: string[], load: (path: string) => T): T {
  const folder = mkdtempSync(`${tmpdir()}/evint-example-`);
  const path = `${folder}/library.so`;
  try {
    const options = ["-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"];
    execFileSync("cc", [
      ...options,
      "-I",
      nearby("../../native/include"),
      nearby(`../${source}`),
      ...flags,
      "-o",
      path,
    ]);
    return load(path);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** These names mean the same to both runtimes. */
type Type = "i32" | "i64" | "u64" | "pointer" | "buffer" | "void";
type Signature = { parameters: readonly Type[]; result: Type; nonblocking?: boolean };

interface BunFfi {
  dlopen(path: string, symbols: object): { symbols: never };
  toArrayBuffer(pointer: Pointer, offset: number, length: number): ArrayBuffer;
  JSCallback: new (fn: unknown, signature: object) => { ptr: Pointer };
}

const bun = (): BunFfi => process.getBuiltinModule("bun:ffi") as BunFfi;
const forBun = ({ parameters, result }: Signature): object => ({ args: parameters, returns: result });

/** `Deno.dlopen`, or the same from `bun:ffi`. */
export function dlopen<Name extends string>(
  path: string,
  symbols: Record<Name, Signature>,
): Record<Name, (...args: Pointer[]) => Pointer> {
  if ("Deno" in globalThis) return Deno.dlopen(path, symbols as never).symbols as never;
  const entries = Object.entries<Signature>(symbols).map(([name, signature]) => [name, forBun(signature)]);
  return bun().dlopen(path, Object.fromEntries(entries)).symbols;
}

/** The address of a library's function. */
export function addressOf(path: string, name: string): Pointer {
  if ("Deno" in globalThis) return Deno.dlopen(path, { [name]: { type: "pointer" } }).symbols[name];
  return Reflect.get(dlopen(path, { [name]: { parameters: [], result: "void" } })[name], "ptr");
}

// Collecting one of these would free the code that C calls.
const callbacks: unknown[] = [];

/** A C function that calls `fn`. */
export function callback(signature: Signature, fn: (...args: Pointer[]) => unknown): Pointer {
  const made = "Deno" in globalThis
    ? new Deno.UnsafeCallback(signature as never, fn as never)
    : new (bun().JSCallback)(fn, forBun(signature));
  callbacks.push(made);
  return "ptr" in made ? made.ptr : made.pointer;
}

/** The first `length` bytes at a pointer. */
export function bytesAt(pointer: Pointer, length: number): DataView {
  const read = "Deno" in globalThis
    ? Deno.UnsafePointerView.getArrayBuffer(pointer, length)
    : bun().toArrayBuffer(pointer, 0, length);
  return new DataView(read);
}

export const cString = (text: string): Uint8Array => new TextEncoder().encode(`${text}\0`);
