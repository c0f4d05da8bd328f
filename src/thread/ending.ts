// Tells of the program's last moments, in which no turn would deliver a signal any more.
import process from "node:process";
import { host } from "../runtime/current.ts";

/** "exit" is certain. After "idle" more work may turn up, and an uncaught "error" may yet be handled. */
export type Ending = "idle" | "error" | "exit";

/** They share one set of listeners, since the runtimes warn of more than ten for an event. */
const started = new Set<EndingWatch>();
let stopHostsWatch: (() => void) | undefined;

function announce(ending: Ending): void {
  for (const watch of [...started]) if (started.has(watch)) watch.listener(ending);
}

const onExit = (): void => announce("exit");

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
    stopHostsWatch ??= host.watchEnding(announce);
  }

  stop(): void {
    started.delete(this);
    if (started.size > 0) return;
    process.off("beforeExit", onIdle).off("exit", onExit);
    stopHostsWatch?.();
    stopHostsWatch = undefined;
  }
}
