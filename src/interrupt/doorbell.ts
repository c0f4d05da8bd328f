// Wakes an idle thread, by a socket in the runtime's own poll set. The same socket keeps the process alive.
import type { Socket } from "node:net";
import process from "node:process";
import { native } from "../../ffi/mod.ts";
import { openContext } from "./context.ts";
import { serveTurn } from "./dispatch.ts";
import { repairs } from "./forced_stop.ts";

let socket: Socket | undefined;
const keepers = new Set<object>();

function answer(): void {
  native.evint_context_acknowledge(openContext());
  try {
    serveTurn();
  } catch (error) {
    // An alarm's handler threw. From inside the socket's handler, that would pass for the socket's error.
    queueMicrotask(() => {
      throw error;
    });
  }
}

export function openDoorbell(): void {
  if (socket) return;
  const context = openContext();
  // Loaded only now, to keep importing evint quick.
  const net = process.getBuiltinModule("node:net");
  const fd = native.evint_context_wakeup_fd(context);
  // Left to itself, Deno reads into a buffer of 64 KiB, and never frees that of a terminated Worker.
  const onread = { buffer: new Uint8Array(16), callback: () => (answer(), true) };
  socket = new net.Socket({ fd, readable: true, writable: false, onread }).resume().unref();
  repairs.add(applyKeepers);
}

function applyKeepers(): void {
  if (keepers.size > 0) socket!.ref();
  else socket!.unref();
}

/** The process runs for as long as any keeper wants it to. Saying the same twice is harmless. */
export function keepAlive(keeper: object, wanted: boolean): void {
  const before = keepers.size;
  if (wanted) keepers.add(keeper);
  else keepers.delete(keeper);
  if ((before === 0) !== (keepers.size === 0)) applyKeepers();
}
