// The text of the inserted checkpoints. Each is one expression on one line, so no line moves, and names
// only globals, behind `typeof`, so that a function's source still runs in a realm without evint.
import { POLL_GLOBAL, WORD_GLOBAL } from "../../common/inserted_globals.ts";

/** How every check begins, which is how a second pass knows to leave it alone. */
export const CHECK_PREFIX = "typeof __evint";

/**
 * At the start of a function, size matters most: the JITs inline by the length of the bytecode, and a call
 * is shorter than the read itself.
 */
export const ENTRY_CHECK = `typeof ${POLL_GLOBAL}=="function"&&${POLL_GLOBAL}()`;

/**
 * A loop reads the word itself. The JITs then leave the call out of each loop until that very loop has been
 * interrupted. It has to be a method call: V8 compiles even a never-used call of a global, and then keeps
 * nothing in registers across it. This form is for an engine that reads shared memory afresh on every turn.
 */
export const PLAIN_LOOP_CHECK = `typeof ${WORD_GLOBAL}=="object"&&${WORD_GLOBAL}[0]&&${WORD_GLOBAL}.serve()`;

/** For a loop on any engine: the store stops a JIT from moving the read out of the loop. */
export const STORING_LOOP_CHECK =
  `typeof ${WORD_GLOBAL}=="object"&&(${WORD_GLOBAL}[1]=0,${WORD_GLOBAL}[0])&&${WORD_GLOBAL}.serve()`;
