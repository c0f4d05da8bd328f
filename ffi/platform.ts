// Decides whether the native library can serve here, and which build of it.
import process from "node:process";
import { binding } from "./binding.ts";
import { assertKnownRuntime } from "./detect.ts";
import { environmentVariable, libc } from "./libc.ts";
import { isPassing } from "./load_error.ts";

export type Cpu = "x64" | "arm64";
/** One of the builds that the packages hold. */
export type Build = Cpu | `${Cpu}-musl`;

const FORCE = "EVINT_PORTABLE";

/** Why the C library cannot be called, and what to do about it. Undefined if it can. */
export function reasonForNoLibc(): string | undefined {
  const { platform, arch } = process;
  if (platform !== "linux" || (arch !== "x64" && arch !== "arm64")) {
    return `The native library needs Linux on x64 or arm64, and this is ${platform} on ${arch}. ` +
      "Run the program in a Linux container or virtual machine.";
  }
  if (!binding.mayUseFfi()) {
    return "The program has no permission to load native code. Run again with --allow-ffi, without a path.";
  }
  try {
    libc();
  } catch (error) {
    if (isPassing(error)) throw error;
    const { message } = error as Error;
    return `The native library needs glibc or musl, and this platform has neither (${message}). ` +
      "Run the program in a container that has, such as Debian's or Alpine's.";
  }
}

/** The same for evint's own library. It throws where portable mode could not serve either. */
export function reasonForNoLibrary(): string | undefined {
  assertKnownRuntime();
  const reason = reasonForNoLibc();
  if (reason) return reason;
  const value = binding.ownVariable?.(FORCE) ?? environmentVariable(FORCE) ?? "";
  return ["", "0"].includes(value) ? undefined : `${FORCE} is set. Unset it to use the native library.`;
}

/** These two are for where there is no such reason. */
export const currentCpu = (): Cpu => process.arch as Cpu;
export const currentBuild = (): Build => binding.isOnMusl() ? `${currentCpu()}-musl` : currentCpu();
