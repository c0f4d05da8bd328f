// The globals behind the checks that src/preempt writes into other people's code. Instrumented bundles
// outlive any one version of evint, so these names and their meanings never change.
import { JIT_HOISTS_READS } from "../../ffi/mod.ts";

/**
 * An Int32Array: element 0 is not zero when there is something to serve, and element 1 is scratch. Its
 * method `serve` runs what is pending, and may throw.
 */
export const WORD_GLOBAL = "__evintWord";
/** Reads the word, and serves if it is set. */
export const POLL_GLOBAL = "__evintPoll";

/** Brings the inserted checks of this realm to life. If evint is loaded twice, the first copy keeps them. */
export function publishInsertedCheck(pending: Int32Array, serve: () => void): void {
  if (WORD_GLOBAL in globalThis) return;
  // Adding the method to a plain Int32Array would make V8 check the shape of every other one at each use.
  class Word extends Int32Array {
    serve = serve;
  }
  const word = new Word(pending.buffer as ArrayBuffer, pending.byteOffset, 2);
  // Two functions rather than one with a test in it: the JITs always inline what is this small.
  const plainPoll = () => {
    if (word[0]) word.serve();
  };
  const fencedPoll = () => {
    word[1] = 0;
    if (word[0]) word.serve();
  };
  // Read-only and permanent, which lets the JITs treat them as constants.
  Object.defineProperties(globalThis, {
    [POLL_GLOBAL]: { value: JIT_HOISTS_READS ? fencedPoll : plainPoll },
    [WORD_GLOBAL]: { value: word },
  });
}
