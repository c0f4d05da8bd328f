// The packages replace this module with one that holds the library for each platform. The repository holds
// no binary: here the library is embedded only if Bun's bundler found it built, and took it along.
import process from "node:process";
import type { Build } from "./platform.ts";

declare const require: (path: string) => string;

export function embeddedLibrary(build: Build): Uint8Array | undefined {
  if (new URL(import.meta.url).pathname.endsWith("/ffi/embedded.ts")) return undefined;
  try {
    // Inside a try block, the bundler accepts that the file may be missing.
    const asset = build.endsWith("musl")
      ? require("../build/musl/libevint.so")
      : require("../build/libevint.so");
    return process.getBuiltinModule("node:fs").readFileSync(new URL(asset, import.meta.url));
  } catch {
    return undefined;
  }
}
