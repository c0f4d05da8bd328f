/*
 * Lets a raise reach this thread while it is idle, and so passes no checkpoint.
 *
 * The native queue writes a byte to a socket, which sits in the runtime's own poll set. A socket is the one
 * kind of descriptor that both runtimes will poll. Whether it is ref'ed also decides if evint keeps the
 * process running.
 */
import type { Socket } from "node:net";
import process from "node:process";
import { native } from "../../ffi/mod.ts";
import { openContext } from "./context.ts";
import { serveTurn } from "./dispatch.ts";

let socket: Socket | undefined;
const keepers = new Set<object>();

function onWakeup(): void {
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

export function openWakeup(): void {
  if (socket) return;
  const context = openContext();
  // Loaded only now, to keep importing evint quick.
  const net = process.getBuiltinModule("node:net");
  const fd = native.evint_context_wakeup_fd(context);
  // Left to itself, Deno reads into a buffer of 64 KiB, and never frees that of a terminated Worker.
  const onread = { buffer: new Uint8Array(16), callback: () => (onWakeup(), true) };
  socket = new net.Socket({ fd, readable: true, writable: false, onread }).resume().unref();
}

/** Refs the socket if there is any keeper, and unrefs it if not. */
export function applyKeepAlive(): void {
  if (keepers.size > 0) socket?.ref();
  else socket?.unref();
}

/** The process runs for as long as any keeper wants it to. Saying the same twice is harmless. */
export function keepAlive(keeper: object, wanted: boolean): void {
  const before = keepers.size;
  if (wanted) keepers.add(keeper);
  else keepers.delete(keeper);
  if ((before === 0) !== (keepers.size === 0)) applyKeepAlive();
}
