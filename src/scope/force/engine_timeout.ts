/*
 * Calls a function under node:vm's timeout, the one way to have the engine terminate code and then carry on.
 *
 * A termination is a request that V8 acts on when it next runs JavaScript. Deno withdraws it only if it has
 * ended the script. One that comes just as the script ends, or during a last native call, stays, and then
 * terminates the whole program. There are two defences:
 *
 * - A function that ends after its time waits inside the script, to be terminated there.
 * - If the thread stalls on its way out, a termination can still come too late. That one is led into the
 *   trap: a function that Deno's native code calls, and whose termination it turns into an ordinary error.
 *
 * The trap rests on undocumented behaviour of Deno 2.9 and V8, which test/scope/late_stop_test.js pins.
 */
import process from "node:process";
import type { Script } from "node:vm";
import { runtime, type Trap } from "../../../ffi/mod.ts";
import { originalOf } from "../../common/intercept.ts";
import { currentTime } from "../../interrupt/thread_state.ts";
import { makeRoomOnStack } from "../../interrupt/stack_room.ts";

/** How long to wait for a termination that is due. It may never come: some of Deno's own code swallows it. */
const PATIENCE = 10;
const TIMED_OUT = "ERR_SCRIPT_EXECUTION_TIMEOUT";
// Under any other kind of name, Deno's coverage complains that it cannot find the file.
const SCRIPT_OPTIONS = { filename: "node:evint:withTimeout" };

// A script in this realm can reach nothing but globals. One that `let` has declared is the quickest to find,
// and is no property of the global object.
const ENTRY = "__evintScope";
let script: Script | undefined;
let setEntry: (fn: (() => void) | null) => void;
/** Only where a termination can come late. `wallClock` counts in whole milliseconds. */
let defence: { Trap: Trap | undefined; wallClock(): number } | undefined;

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
  const vm = process.getBuiltinModule("node:vm");
  if (runtime.terminationTrap) {
    // Deno's one clock in native code, from a realm where no fake timers have been.
    defence = { Trap: runtime.terminationTrap(), wallClock: originalOf(vm.runInNewContext)("Date.now") };
  }
  const evaluate = (code: string) => originalOf(vm.runInThisContext)(code, SCRIPT_OPTIONS);
  // Another copy of evint may have declared it.
  if (evaluate(`typeof ${ENTRY}`) === "undefined") evaluate(`let ${ENTRY} = null`);
  setEntry = evaluate(`(fn) => ${ENTRY} = fn`);
  script = new vm.Script(`${ENTRY}()`, SCRIPT_OPTIONS);
  // The defences above allow for no wrapper in between.
  Object.defineProperty(script, "runInThisContext", { value: originalOf(script.runInThisContext) });
}

function runAsScript(fn: () => void, timeout?: number): void {
  setEntry(fn);
  script!.runInThisContext({ timeout });
}

function runWithTrap(fn: () => void, timeout: number, progress: Progress): void {
  const { Trap, wallClock } = defence!;
  const due = currentTime() + timeout;
  let dueByWallClock = wallClock() + timeout;
  let leftByItself = false;
  try {
    runAsScript(() => {
      fn();
      if (currentTime() >= due) {
        awaitTermination();
        progress.waitedInVain = true;
      }
      leftByItself = true;
    }, timeout);
    progress.waitedInVain = false;
  } catch (error) {
    if (!leftByItself) throw error;
    dueByWallClock = -Infinity;
  }
  // Only native functions may be called on the way here: entering one in JavaScript sets off the termination.
  if (wallClock() < dueByWallClock) return;
  try {
    if (Trap) new Trap({ valueOf: () => (currentTime() >= due && awaitTermination(), 1) }, 1);
  } catch { /* It has sprung. */ }
  // V8 has also marked the script around this function as terminated. Throwing an ordinary error replaces
  // that mark.
  throw Object.assign(new Error("The script ended late"), { code: TIMED_OUT });
}

/** Says whether a termination struck `fn`, even if it went on afterwards. `fn` must not throw. */
export function callWithin(timeout: number, fn: () => void): boolean {
  // This is six times what Deno needs to withdraw a termination.
  if (defence) makeRoomOnStack();
  const progress: Progress = { ended: false, waitedInVain: false };
  const body = (): void => {
    fn();
    progress.ended = true;
  };
  try {
    if (defence) runAsScript(() => runWithTrap(body, timeout, progress));
    else runAsScript(body, timeout);
    return false;
  } catch (error) {
    if ((error as { code?: string })?.code !== TIMED_OUT) throw error;
    return !progress.ended || progress.waitedInVain;
  } finally {
    setEntry(null);
  }
}
