import { JIT_HOISTS_READS } from "../../ffi/mod.ts";
import { POLL_GLOBAL, WORD_GLOBAL } from "../common/inserted_globals.ts";

/** Defines the globals that inserted checks look for. If evint is loaded twice, the first copy keeps them. */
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
  const storingPoll = () => {
    word[1] = 0;
    if (word[0]) word.serve();
  };
  // Read-only and permanent, which lets the JITs treat them as constants.
  Object.defineProperties(globalThis, {
    [POLL_GLOBAL]: { value: JIT_HOISTS_READS ? storingPoll : plainPoll },
    [WORD_GLOBAL]: { value: word },
  });
}
