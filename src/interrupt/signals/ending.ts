// A hook does not keep the process running, so nothing would deliver a signal that comes in its last turn.
import process from "node:process";
import { runtime } from "../../../ffi/mod.ts";

/** "exit" is certain. After "idle" more work may turn up, and an uncaught "error" may yet be handled. */
export type Ending = "idle" | "error" | "exit";

const scope = globalThis as unknown as EventTarget;

/** While started, it calls back whenever the program is about to end. Stopping it twice is harmless. */
export class EndingWatch {
  readonly #listener: (ending: Ending) => void;

  constructor(listener: (ending: Ending) => void) {
    this.#listener = listener;
  }

  readonly #onExit = (): void => this.#listener("exit");

  readonly #onIdle = (): void => {
    // Adding the listener anew puts it last, where it also sees a signal that comes during the program's
    // clean-up.
    process.off("exit", this.#onExit).on("exit", this.#onExit);
    this.#listener("idle");
  };

  readonly #onGlobalEvent = ({ type }: { type: string }): void =>
    this.#listener(type === "unload" ? "exit" : "error");

  start(): void {
    process.on("beforeExit", this.#onIdle).on("exit", this.#onExit);
    for (const type of runtime.endingEvents) scope.addEventListener(type, this.#onGlobalEvent);
  }

  stop(): void {
    process.off("beforeExit", this.#onIdle).off("exit", this.#onExit);
    for (const type of runtime.endingEvents) scope.removeEventListener(type, this.#onGlobalEvent);
  }
}
