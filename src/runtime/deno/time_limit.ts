/*
 * Runs a function under node:vm's timeout, without letting that end the program.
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
import { originalOf } from "../../common/patch.ts";
import { prepareScript, runAsScript, TIMED_OUT, timesOut } from "../shared/timed_script.ts";

/** How long to wait for a termination that is due. It may never come: some of Deno's own code swallows it. */
const PATIENCE = 10;
/** Any of these will do. There are several since a DOM for tests replaces some. */
const TRAPS = ["DOMPointReadOnly", "DOMPoint", "DOMRectReadOnly", "DOMRect", "ImageData"];

/** Native code that calls `valueOf`. Undefined if the program has replaced them all. */
let Trap: (new (number: { valueOf(): number }, other: number) => unknown) | undefined;
/** Deno's one clock in native code, from a realm where no fake timers have been. It counts whole milliseconds. */
let wallClock: (() => number) | undefined;

export function prepareTimeLimits(): void {
  if (wallClock) return;
  prepareScript();
  const isNative = (name: string) =>
    `${Reflect.get(globalThis, name)}` === `function ${name}() { [native code] }`;
  const name = TRAPS.find(isNative);
  Trap = name && Reflect.get(globalThis, name);
  wallClock = originalOf(process.getBuiltinModule("node:vm").runInNewContext)("Date.now");
}

function awaitTermination(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, PATIENCE);
}

export function callWithin(timeout: number, fn: () => void, clock: () => number): boolean {
  let hasEnded = false;
  /** It ended late, and no termination came, as if the function had already swallowed it. */
  let hasWaitedInVain = false;
  function runWithTrap(): void {
    const due = clock() + timeout;
    let dueByWallClock = wallClock!() + timeout;
    let leftByItself = false;
    try {
      runAsScript(() => {
        fn();
        hasEnded = true;
        if (clock() >= due) {
          awaitTermination();
          hasWaitedInVain = true;
        }
        leftByItself = true;
      }, timeout);
      hasWaitedInVain = false;
    } catch (error) {
      if (!leftByItself) throw error;
      dueByWallClock = -Infinity;
    }
    // Only native functions may be called on the way here: entering one in JavaScript sets off the termination.
    if (wallClock!() < dueByWallClock) return;
    try {
      if (Trap) new Trap({ valueOf: () => (clock() >= due && awaitTermination(), 1) }, 1);
    } catch { /* It has sprung. */ }
    // V8 has also marked the script around this function as terminated. Throwing an ordinary error replaces
    // that mark.
    throw Object.assign(new Error("The script ended late"), { code: TIMED_OUT });
  }
  return timesOut(runWithTrap) && (!hasEnded || hasWaitedInVain);
}
