// The text of the inserted checkpoints. Each is one expression on one line, so no line moves, and names
// only globals, behind `typeof`, so that a function's source still runs in a realm without evint.
import { POLL_GLOBAL, WORD_GLOBAL } from "../../common/inserted_globals.ts";

/** How every check begins, which is how a second pass knows to leave it alone. */
export const CHECK_PREFIX = "typeof __evint";

/** Where the checks go. */
export interface Target {
  /** Whether the engine may move a read of shared memory out of a loop. A store just before it stops that. */
  hoistsReads: boolean;
  /** The dependency that the code belongs to. Its checks name it, so that a scope can spare it. */
  dependency?: string;
}

/** Nothing in it can end a string or a script that the source of a function is pasted into. */
function nameOf({ dependency }: Target): string {
  return dependency === undefined ? "" : `"${dependency.replace(/[^\w@/:.~%+-]/g, "_")}"`;
}

/**
 * At the start of a function, size matters most: the JITs inline by the length of the bytecode, and a call
 * is shorter than the read itself.
 */
export function entryCheck(target: Target): string {
  return `typeof ${POLL_GLOBAL}=="function"&&${POLL_GLOBAL}(${nameOf(target)})`;
}

/**
 * A loop reads the word itself. The JITs then leave the call out of each loop until that very loop has been
 * interrupted. It has to be a method call: V8 compiles even a never-used call of a global, and then keeps
 * nothing in registers across it.
 */
export function loopCheck(target: Target): string {
  const word = target.hoistsReads ? `(${WORD_GLOBAL}[1]=0,${WORD_GLOBAL}[0])` : `${WORD_GLOBAL}[0]`;
  const isSet = target.dependency === undefined ? word : `${word}>0`;
  return `typeof ${WORD_GLOBAL}=="object"&&${isSet}&&${WORD_GLOBAL}.serve(${nameOf(target)})`;
}
