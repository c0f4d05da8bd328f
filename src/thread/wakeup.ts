/*
 * Lets a raise or a deadline reach this thread while it is idle, and so passes no checkpoint.
 *
 * Whether the context's wakeup is ref'ed also decides if evint keeps the process running.
 */
import type { Wakeup } from "../runtime/host.ts";
import { serveTurn } from "./dispatch.ts";
import { openContext } from "./open_context.ts";

let wakeup: Wakeup | undefined;
const keepers = new Set<object>();

function onWakeup(): void {
  try {
    serveTurn();
  } catch (error) {
    // An alarm's handler threw. From inside a socket's handler, that would pass for the socket's error.
    queueMicrotask(() => {
      throw error;
    });
  }
}

export function openWakeup(): void {
  wakeup ??= openContext().openWakeup(onWakeup);
}

/** Refs the wakeup if there is any keeper, and unrefs it if not. */
export function applyKeepAlive(): void {
  if (keepers.size > 0) wakeup?.ref();
  else wakeup?.unref();
}

/** The process runs for as long as any keeper wants it to. Saying the same twice is harmless. */
export function keepAlive(keeper: object, wanted: boolean): void {
  const before = keepers.size;
  if (wanted) keepers.add(keeper);
  else keepers.delete(keeper);
  if ((before === 0) !== (keepers.size === 0)) applyKeepAlive();
}
