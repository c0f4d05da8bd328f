// What the examples need in order to use a C file, on either runtime.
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
type Type = "i32" | "u64" | "pointer" | "buffer";

/** `Deno.dlopen`, or the same from `bun:ffi`. */
export function dlopen<Name extends string>(
  path: string,
  symbols: Record<Name, { parameters: Type[]; result: Type }>,
): Record<Name, (...args: Pointer[]) => Pointer> {
  if ("Deno" in globalThis) return Deno.dlopen(path, symbols).symbols as never;
  const bun = process.getBuiltinModule("bun:ffi") as {
    dlopen(path: string, symbols: object): { symbols: never };
  };
  const forBun = Object.entries<(typeof symbols)[Name]>(symbols)
    .map(([name, { parameters, result }]) => [name, { args: parameters, returns: result }]);
  return bun.dlopen(path, Object.fromEntries(forBun)).symbols;
}
