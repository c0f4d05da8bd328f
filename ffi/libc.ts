// The loader asks the C library rather than the runtime, so that on Deno it needs no permission but FFI's.
import { runtime } from "./current_runtime.ts";
import type { Functions } from "./runtime.ts";

const LIBC = {
  __errno_location: { parameters: [], result: "pointer" },
  access: { parameters: ["buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  dlerror: { parameters: [], result: "pointer" },
  dlopen: { parameters: ["buffer", "i32"], result: "pointer" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  flock: { parameters: ["i32", "i32"], result: "i32" },
  fread: { parameters: ["buffer", "u64", "u64", "pointer"], result: "i32" },
  getenv: { parameters: ["buffer"], result: "pointer" },
  // Never called: musl answers to glibc's file names, but lacks this.
  gnu_get_libc_version: { parameters: [], result: "pointer" },
  mkostemp: { parameters: ["buffer", "i32"], result: "i32" },
  open: { parameters: ["buffer", "i32"], result: "i32" },
  pclose: { parameters: ["pointer"], result: "i32" },
  popen: { parameters: ["buffer", "buffer"], result: "pointer" },
  read: { parameters: ["i32", "buffer", "u64"], result: "i32" },
  strerror: { parameters: ["i32"], result: "pointer" },
  syscall: { parameters: ["u64", "buffer", "u64"], result: "i32" },
  unlink: { parameters: ["buffer"], result: "i32" },
  usleep: { parameters: ["i32"], result: "i32" },
  write: { parameters: ["i32", "buffer", "u64"], result: "i32" },
} as const;

export const O_CLOEXEC = 0x80000;
export const RTLD_NOW = 2;

let functions: Functions<typeof LIBC> | undefined;
let errnoView: Int32Array;

export function libc(): Functions<typeof LIBC> {
  if (!functions) {
    // Before glibc 2.34, dlopen is only in libdl. The search goes on into libc, on which it depends.
    functions = runtime.open("libdl.so.2", LIBC);
    errnoView = new Int32Array(runtime.view(functions.__errno_location(), 4));
  }
  return functions;
}

export function errno(): number {
  return Atomics.load(errnoView, 0);
}

/** The error for a call that has just failed. */
export function failure(call: string): Error {
  const number = errno();
  return new Error(`${call}: ${runtime.readString(libc().strerror(number))}`);
}

export function cString(text: string): Uint8Array {
  return new TextEncoder().encode(`${text}\0`);
}

/** From the real environment: a .env file that Bun happens to find must not choose native code. */
export function environmentVariable(name: string): string | undefined {
  const value = libc().getenv(cString(name));
  return (value && runtime.readString(value)) || undefined;
}

export function exists(path: string): boolean {
  return libc().access(cString(path), 0) === 0;
}

/** The arguments that the process was started with, the runtime's own included. None without /proc. */
export function commandLine(): string[] {
  const { open, read, close } = libc();
  const fd = open(cString("/proc/self/cmdline"), O_CLOEXEC);
  if (fd < 0) return [];
  const text = readAll((chunk) => read(fd, chunk, BigInt(chunk.length)));
  close(fd);
  return text.split("\0").slice(1, -1);
}

/** `read` fills a chunk and returns the length, until that is 0 or an error. */
export function readAll(read: (chunk: Uint8Array) => number): string {
  const decoder = new TextDecoder();
  const chunk = new Uint8Array(4096);
  let text = "";
  for (let length; (length = read(chunk)) > 0;) {
    text += decoder.decode(chunk.subarray(0, length), { stream: true });
  }
  return text;
}
