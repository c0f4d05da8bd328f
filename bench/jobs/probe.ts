// Binds native/probe.h.
import { connect, Socket } from "node:net";
import process from "node:process";
import { binding } from "../../ffi/binding.ts";
import { built } from "../harness/paths.ts";

const SYMBOLS = {
  probe_cpu_ns: { parameters: [], result: "f64" },
  probe_open_pairs: { parameters: ["buffer", "i32"], result: "void" },
  probe_read_byte: { parameters: ["i32"], result: "void" },
  probe_write_byte: { parameters: ["i32"], result: "void" },
  probe_start_echo: { parameters: ["i32"], result: "void" },
  probe_start_pushing: { parameters: ["u64", "u64", "i32"], result: "void" },
  probe_start_pouring: { parameters: ["i32", "i32"], result: "void" },
  probe_start_asking: { parameters: ["i32", "i32", "i32"], result: "void" },
  sender_use_call: { parameters: ["u64", "u64"], result: "void" },
  sender_use_push: { parameters: ["u64", "u64"], result: "void" },
  sender_use_signal: { parameters: ["i32"], result: "void" },
  sender_use_descriptor: { parameters: ["i32"], result: "void" },
  sender_start: { parameters: ["i32", "i32"], result: "void" },
  sender_arrived: { parameters: [], result: "f64" },
  sender_join: { parameters: [], result: "void" },
} as const;

export const probe = binding.open(built("libprobe.so"), SYMBOLS);

/** The reading and the writing end of each pair, in turn. */
export function openPairs(count: number): Int32Array {
  const fds = new Int32Array(2 * count);
  probe.probe_open_pairs(fds, count);
  return fds;
}

export function socketOn(fd: number): Socket {
  return "Bun" in globalThis ? connect({ fd } as never) : new Socket({ fd });
}

interface BunFfi {
  JSCallback: new (callback: () => void, definition: object) => { ptr: number };
}

// Collecting one of these would free the code that the sender calls.
const callbacks: unknown[] = [];

/** The address of the runtime's own thread-safe `void func(void *, int)`. */
export function threadSafeCallback(callback: () => void): bigint {
  if ("Bun" in globalThis) {
    const { JSCallback } = process.getBuiltinModule("bun:ffi") as unknown as BunFfi;
    const wrapped = new JSCallback(callback, { args: ["ptr", "i32"], returns: "void", threadsafe: true });
    callbacks.push(wrapped);
    return BigInt(wrapped.ptr);
  }
  const wrapped = Deno.UnsafeCallback.threadSafe(
    { parameters: ["pointer", "i32"], result: "void" },
    callback,
  );
  callbacks.push(wrapped);
  return Deno.UnsafePointer.value(wrapped.pointer);
}
