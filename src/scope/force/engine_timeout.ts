/*
 * Calls a function under node:vm's timeout, the one way to have the engine terminate code and then carry on.
 *
 * A termination is a request that V8 acts on when it next runs JavaScript. Deno withdraws it only if it has
 * ended the script. One that comes just as the script ends, or during a last native call, stays, and then
 * terminates the whole program. There are two defences:
 *
 * - A function that ends after its time waits inside the script, to be terminated there.
 * - If the thread stalls on its way out, a termination can still come too late. That one is led into the
 *   trap: an FFI callback, where Deno withdraws a termination that has ended the callback. evint_retry()
 *   calls it from C until a call gets through.
 *
 * The trap rests on undocumented behaviour of Deno 2.9 and V8, which test/scope/late_stop_test.js pins.
 */
import process from "node:process";
import type { Script } from "node:vm";
import { native, type Pointer, runtime } from "../../../ffi/mod.ts";
import { originalOf } from "../../common/intercept.ts";
import { makeRoomOnStack } from "../stack_room.ts";

/** How long to wait for a termination that is due. It may never come: some of Deno's own code swallows it. */
const PATIENCE = 10;
const TIMED_OUT = "ERR_SCRIPT_EXECUTION_TIMEOUT";

// A script in this realm can reach nothing but globals.
const ENTRY = Symbol.for("evint.scope");
let script: Script | undefined;
let trap: Pointer | undefined;

interface Progress {
  ended: boolean;
  /** It ended late, and no termination came, as if the function had already swallowed it. */
  waitedInVain: boolean;
}

function awaitTermination(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PATIENCE);
}

export function prepareEngineTimeout(): void {
  if (script) return;
  trap = runtime.terminationTrap?.((attempt) => {
    if (attempt === 0) awaitTermination();
    return 1;
  });
  const vm = process.getBuiltinModule("node:vm");
  script = new vm.Script(`globalThis[Symbol.for("${ENTRY.description}")]()`, {
    filename: "evint:withTimeout",
  });
  // The defences above allow for no wrapper in between.
  Object.defineProperty(script, "runInThisContext", { value: originalOf(script.runInThisContext) });
}

function runAsScript(fn: () => void, timeout?: number): void {
  Object.defineProperty(globalThis, ENTRY, { value: fn, writable: true, configurable: true });
  script!.runInThisContext({ timeout });
}

function runWithTrap(fn: () => void, timeout: number, progress: Progress): void {
  const due = native.evint_now() + timeout;
  let leftByItself = false;
  try {
    runAsScript(() => {
      fn();
      if (native.evint_now() >= due) {
        awaitTermination();
        progress.waitedInVain = true;
      }
      leftByItself = true;
    }, timeout);
    progress.waitedInVain = false;
  } catch (error) {
    if (!leftByItself) throw error;
  }
  // Only native functions may be called on the way here: entering one in JavaScript sets off the termination.
  if (native.evint_now() < due) return;
  native.evint_retry(trap);
  // V8 has also marked the script around this function as terminated. Throwing an ordinary error replaces
  // that mark.
  throw Object.assign(new Error("The script ended late"), { code: TIMED_OUT });
}

/** Says whether a termination struck `fn`, even if it went on afterwards. `fn` must not throw. */
export function callWithin(timeout: number, fn: () => void): boolean {
  // This is four times what Deno needs to withdraw a termination.
  if (trap) makeRoomOnStack();
  const progress: Progress = { ended: false, waitedInVain: false };
  const body = (): void => {
    fn();
    progress.ended = true;
  };
  try {
    if (trap) runAsScript(() => runWithTrap(body, timeout, progress));
    else runAsScript(body, timeout);
    return false;
  } catch (error) {
    if ((error as { code?: string })?.code !== TIMED_OUT) throw error;
    return !progress.ended || progress.waitedInVain;
  } finally {
    Reflect.set(globalThis, ENTRY, undefined);
  }
}
