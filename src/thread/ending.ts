// Tells of the program's last moments, in which no turn would deliver a signal any more.
import process from "node:process";
import { host } from "../runtime/current.ts";

/** "exit" is certain. After "idle" more work may turn up, and an uncaught "error" may yet be handled. */
export type Ending = "idle" | "error" | "exit";

/** They share one set of listeners, since the runtimes warn of more than ten for an event. */
const listeners = new Set<(ending: Ending) => void>();
let stopHostsWatch: (() => void) | undefined;

function announce(ending: Ending): void {
  for (const listener of [...listeners]) if (listeners.has(listener)) listener(ending);
}

const onExit = (): void => announce("exit");

function onIdle(): void {
  // Adding the listener anew puts it last, where it also sees a signal that comes during the program's clean-up.
  process.off("exit", onExit).on("exit", onExit);
  announce("idle");
}

/** Saying the same twice is harmless. */
export function watchEnding(listener: (ending: Ending) => void, wanted: boolean): void {
  if (wanted) listeners.add(listener);
  else listeners.delete(listener);
  process.off("beforeExit", onIdle).off("exit", onExit);
  if (listeners.size === 0) return stopHostsWatch = void stopHostsWatch?.();
  process.on("beforeExit", onIdle).on("exit", onExit);
  stopHostsWatch ??= host.watchEnding(announce);
}
