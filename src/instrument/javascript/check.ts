// The text of the inserted checkpoints. Each is one expression on one line, so no line moves, and names
// only globals, behind `typeof`, so that a function's source still runs in a realm without evint.
import { EVAL_GLOBAL, POLL_GLOBAL, WORD_GLOBAL } from "../../common/inserted_globals.ts";

/** Where the checks go. */
export interface Target {
  /** Whether the engine may move a read of shared memory out of a loop. A store just before it stops that. */
  hoistsReads: boolean;
  /** The dependency that the code belongs to. Its checks name it, so that a scope can spare it. */
  dependency?: string;
  /** Whether it is for node:vm. A context must not get hold of the word, so there every check is a call. */
  isForVm?: boolean;
}

/** How a check that works there begins, which is how a second pass knows to leave it alone. */
export function checkPrefix({ isForVm }: Target): string {
  return `typeof ${isForVm ? POLL_GLOBAL : "__evint"}`;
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
  if (target.isForVm) return entryCheck(target);
  const word = target.hoistsReads ? `(${WORD_GLOBAL}[1]=0,${WORD_GLOBAL}[0])` : `${WORD_GLOBAL}[0]`;
  const isSet = target.dependency === undefined ? word : `${word}>0`;
  return `typeof ${WORD_GLOBAL}=="object"&&${isSet}&&${WORD_GLOBAL}.serve(${nameOf(target)})`;
}

/** A script has the value of its last expression statement, and a declaration leaves that alone. */
export function asDeclaration(check: string): string {
  return `var{}=(${check},0)`;
}

/**
 * For the start of a `with` body. The object may be a Proxy that claims every name, as sandboxes do. So the
 * globals are fetched without naming anything, and bound closer.
 */
export const WITH_BINDINGS = `const{${WORD_GLOBAL},${POLL_GLOBAL},${EVAL_GLOBAL}}=function(){return this}()`;

/** In parentheses, this is the function that an eval goes through. */
export const EVAL_HOOK = `typeof ${EVAL_GLOBAL}=="function"?${EVAL_GLOBAL}:v=>v`;

/**
 * Makes a call from the place where this text stands, which becomes the origin of the code that the call
 * compiles. The assignment keeps Bun from making a tail call, which would leave no frame; its transpiler would
 * remove an array around the call.
 */
export const INVOKER = "(f,...a)=>a=f(...a)";
