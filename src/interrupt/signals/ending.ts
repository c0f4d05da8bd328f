// A hook does not keep the process running, so nothing would deliver a signal that comes in its last turn.
import process from "node:process";
import { runtime } from "../../../ffi/mod.ts";

/** "exit" is certain. After "idle" more work may turn up, and an uncaught "error" may yet be handled. */
export type Ending = "idle" | "error" | "exit";

/** Calls back whenever the program is about to end. Returns the function that stops this. */
export function onEnding(listener: (ending: Ending) => void): () => void {
  const onExit = (): void => listener("exit");
  const onIdle = (): void => {
    // Going last also catches a signal that comes during the program's own clean-up.
    process.off("exit", onExit).on("exit", onExit);
    listener("idle");
  };
  process.on("beforeExit", onIdle).on("exit", onExit);
  const stop = runtime.onEnding((isCertain) => listener(isCertain ? "exit" : "error"));
  return () => {
    process.off("beforeExit", onIdle).off("exit", onExit);
    stop();
  };
}
