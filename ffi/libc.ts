// The loader asks the C library rather than the runtime, so that on Deno it needs no permission but FFI's.
import { binding } from "./binding.ts";
import type { Functions } from "./types.ts";

const LIBC = {
  __errno_location: { parameters: [], result: "pointer" },
  access: { parameters: ["buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  dladdr: { parameters: ["pointer", "buffer"], result: "i32" },
  dlerror: { parameters: [], result: "pointer" },
  dlopen: { parameters: ["buffer", "i32"], result: "pointer" },
  dlsym: { parameters: ["pointer", "buffer"], result: "pointer" },
  fcntl: { parameters: ["i32", "i32", "i32"], result: "i32" },
  flock: { parameters: ["i32", "i32"], result: "i32" },
  fread: { parameters: ["buffer", "u64", "u64", "pointer"], result: "i32" },
  getenv: { parameters: ["buffer"], result: "pointer" },
  geteuid: { parameters: [], result: "i32" },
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
    // musl answers to that name too.
    functions = binding.open("libdl.so.2", LIBC);
    errnoView = new Int32Array(binding.view(functions.__errno_location(), 4));
  }
  return functions;
}

/** Element 0 is this thread's `errno`. */
export function errnoCell(): Int32Array {
  libc();
  return errnoView;
}

export function errno(): number {
  return Atomics.load(errnoView, 0);
}

/** The error for a call that has just failed. */
export function failure(call: string): Error {
  const number = errno();
  return new Error(`${call}: ${binding.readString(libc().strerror(number))}`);
}

export function cString(text: string): Uint8Array {
  return new TextEncoder().encode(`${text}\0`);
}

/** From the real environment: a .env file that Bun happens to find must not choose native code. */
export function environmentVariable(name: string): string | undefined {
  const value = libc().getenv(cString(name));
  return (value && binding.readString(value)) || undefined;
}

export function exists(path: string): boolean {
  return libc().access(cString(path), 0) === 0;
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
