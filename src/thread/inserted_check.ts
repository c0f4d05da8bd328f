import { JIT_HOISTS_READS } from "../../ffi/mod.ts";
import { POLL_GLOBAL, WORD_GLOBAL } from "../common/inserted_globals.ts";
import { addConstant } from "../common/patch.ts";

type Serve = (dependency?: string, entry?: () => void) => void;

/** Defines the globals that inserted checks look for. Returns false if another copy of evint has them. */
export function publishInsertedCheck(pending: Int32Array, serve: Serve): boolean {
  if (WORD_GLOBAL in globalThis) return false;
  // Adding the method to a plain Int32Array would make V8 check the shape of every other one at each use.
  class Word extends Int32Array {
    serve = serve;
  }
  const word = new Word(pending.buffer as ArrayBuffer, pending.byteOffset, 2);
  // Two functions rather than one with a test in it: the JITs always inline what is this small.
  const plainPoll = (dependency?: string) => {
    if (word[0]) servePoll(dependency);
  };
  const storingPoll = (dependency?: string) => {
    word[1] = 0;
    if (word[0]) servePoll(dependency);
  };
  const poll = JIT_HOISTS_READS ? storingPoll : plainPoll;
  const servePoll = (dependency?: string) => {
    if (dependency === undefined || word[0] > 0) serve(dependency, poll);
  };
  addConstant(POLL_GLOBAL, poll);
  addConstant(WORD_GLOBAL, word);
  return true;
}
