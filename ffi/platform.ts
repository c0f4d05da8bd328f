import process from "node:process";
import { runtime } from "./current_runtime.ts";
import { libc } from "./libc.ts";

export type Cpu = "x64" | "arm64";

/** Returns the processor, or throws with the reason why evint cannot run here and what to do about it. */
export function checkPlatform(): Cpu {
  if (!("Deno" in globalThis || "Bun" in globalThis)) {
    throw new Error(
      "evint needs the FFI of Deno or Bun. Run this program with one of them, not with Node.js.",
    );
  }
  const { platform, arch } = process;
  if (platform !== "linux" || (arch !== "x64" && arch !== "arm64")) {
    throw new Error(
      `evint needs Linux on x64 or arm64, and this is ${platform} on ${arch}. ` +
        "Run the program in a Linux container or virtual machine.",
    );
  }
  if (!runtime.mayUseFfi()) {
    throw new Error(
      "evint needs permission to load native code. Run again with --allow-ffi, without a path.",
    );
  }
  try {
    libc();
  } catch (cause) {
    throw new Error(
      `evint needs glibc, and could not open it: ${(cause as Error).message}\n` +
        "On Alpine or another system with musl, use an image with glibc instead, such as Debian's.",
      { cause },
    );
  }
  return arch;
}
