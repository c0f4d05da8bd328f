import { readFileSync } from "node:fs";

/**
 * What stands in for ffi/embedded.ts in the packages, given each build's library file. An ordinary
 * module is the one thing that every registry, cache, bundler and compiler takes along unasked.
 */
export function embeddingModule(libraries: Record<string, string>): string {
  const entries = Object.entries(libraries).map(([build, path]) =>
    `  "${build}": () => "${readFileSync(path, "base64")}",`
  );
  return `// Generated: libevint.so for each processor and C library. It contains libev; see LICENSE-libev.

// V8 makes no string of a literal until it compiles the function around it.
const LIBRARIES: Record<string, () => string> = {
${entries.join("\n")}
};

export function embeddedLibrary(build: string): Uint8Array | undefined {
  return Uint8Array.fromBase64(LIBRARIES[build]());
}
`;
}
