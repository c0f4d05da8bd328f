/*
 * Ends a busy Worker on Deno, whose terminate() only takes effect at the next turn of the Worker's event loop.
 *
 * But a Worker can end itself at any time. So each has a flag in shared memory, and looks at it now and then
 * from a checkpoint. It also looks at those of the Workers above it: they may be gone without having run any
 * code, and Deno then leaves it running too.
 */
import { interceptCalls } from "../../../common/patch.ts";
import type { WorkerChild } from "../../loader.ts";

/** This thread's flag, and those above it. */
let ownFlags: Int32Array[] = [];

export function flagsForChild(): Int32Array[] {
  return [new Int32Array(new SharedArrayBuffer(4)), ...ownFlags];
}

export function raiseFlag(flags: Int32Array[] | undefined): void {
  if (flags) Atomics.store(flags[0], 0, 1);
}

function prepareToEnd(): () => void {
  const { close, reportError } = globalThis;
  const error = new Error("The Worker was terminated");
  // This listener comes first, so that none of the program's can handle the error.
  addEventListener("error", (event) => event.error === error && event.stopImmediatePropagation(), true);
  return () => {
    close();
    // Once its parent has let go of a node:worker_threads Worker, close() only marks that as ended. An uncaught
    // error does terminate it, and is then not printed.
    reportError(error);
  };
}

/** For a Worker that has just started. */
export function heedFlags(flags: Int32Array[], child: WorkerChild): void {
  ownFlags = flags;
  const end = prepareToEnd();
  const look = (): void => void (flags.some((flag) => Atomics.load(flag, 0)) && end());
  look();
  child.whileBusy(look);
  addEventListener("unload", () => raiseFlag(flags));
  interceptCalls(globalThis, "close", (proceed) => (raiseFlag(flags), proceed()));
}
