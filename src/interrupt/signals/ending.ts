// A hook does not keep the process running, so nothing would deliver a signal that comes in its last turn.
import process from "node:process";
import { runtime } from "../../../ffi/mod.ts";

/** "exit" is certain. After "idle" more work may turn up, and an uncaught "error" may yet be handled. */
export type Ending = "idle" | "error" | "exit";

const scope = globalThis as unknown as EventTarget;

/** They share one set of listeners, since the runtimes warn of more than ten for an event. */
const started = new Set<EndingWatch>();

function announce(ending: Ending): void {
  for (const watch of [...started]) if (started.has(watch)) watch.listener(ending);
}

const onExit = (): void => announce("exit");
const onGlobalEvent = ({ type }: { type: string }): void => announce(type === "unload" ? "exit" : "error");

function onIdle(): void {
  // Adding the listener anew puts it last, where it also sees a signal that comes during the program's
  // clean-up.
  process.off("exit", onExit).on("exit", onExit);
  announce("idle");
}

/** While started, it calls back whenever the program is about to end. Stopping it twice is harmless. */
export class EndingWatch {
  readonly listener: (ending: Ending) => void;

  constructor(listener: (ending: Ending) => void) {
    this.listener = listener;
  }

  start(): void {
    started.add(this);
    process.off("beforeExit", onIdle).on("beforeExit", onIdle).off("exit", onExit).on("exit", onExit);
    for (const type of runtime.endingEvents) scope.addEventListener(type, onGlobalEvent);
  }

  stop(): void {
    started.delete(this);
    if (started.size > 0) return;
    process.off("beforeExit", onIdle).off("exit", onExit);
    for (const type of runtime.endingEvents) scope.removeEventListener(type, onGlobalEvent);
  }
}
