// The few functions of the C library that the examples need, on either runtime.
import { dlopen } from "./c_library.ts";

export const libc = dlopen("libc.so.6", {
  posix_openpt: { parameters: ["i32"], result: "i32" },
  unlockpt: { parameters: ["i32"], result: "i32" },
  ptsname_r: { parameters: ["i32", "buffer", "u64"], result: "i32" },
  socketpair: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "u64"], result: "i32" },
  write: { parameters: ["i32", "buffer", "u64"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
});

/** What there is to read, or "". */
export function readText(fd: number): string {
  const bytes = new Uint8Array(4096);
  return new TextDecoder().decode(bytes.subarray(0, Math.max(libc.read(fd, bytes, bytes.length), 0)));
}

export function writeText(fd: number, text: string): void {
  const bytes = new TextEncoder().encode(text);
  if (libc.write(fd, bytes, bytes.length) !== bytes.length) throw new Error(`could not write to ${fd}`);
}
