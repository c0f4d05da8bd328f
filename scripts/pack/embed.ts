import { readFileSync } from "node:fs";

/**
 * What stands in for ffi/embedded.ts in the packages, given each build's library file. An ordinary
 * module is the one thing that every registry, cache, bundler and compiler takes along unasked.
 */
export function embeddingModule(libraries: Record<string, string>): string {
  const entries = Object.entries(libraries).map(([build, path]) =>
    `  "${build}": "${readFileSync(path, "base64")}",`
  );
  return `// Generated: libevint.so for each processor and C library. It contains libev; see LICENSE-libev.
import { Buffer } from "node:buffer";

const LIBRARIES: Record<string, string> = {
${entries.join("\n")}
};

export function embeddedLibrary(build: string): Uint8Array | undefined {
  return Buffer.from(LIBRARIES[build], "base64");
}
`;
}
