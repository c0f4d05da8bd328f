// The text of the inserted checkpoints. Each is one expression on one line, so no line moves, and names
// only globals, behind `typeof`, so that a function's source still runs in a realm without evint.
import {
  CHECKS_GLOBAL,
  EVAL_GLOBAL,
  MATCH_GLOBAL,
  POLL_GLOBAL,
  STEP_GLOBAL,
  WORD_GLOBAL,
} from "../../common/inserted_globals.ts";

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
export function nameOf({ dependency }: Target): string {
  return dependency === undefined ? "" : `"${dependency.replace(/[^\w@/:.~%+-]/g, "_")}"`;
}

function callOfPoll(target: Target): string {
  return `typeof ${POLL_GLOBAL}=="function"&&${POLL_GLOBAL}(${nameOf(target)})`;
}

/**
 * A loop reads the word itself. The JITs then leave the call out of each loop until that very loop has been
 * interrupted. It has to be a method call: both compile even a never-used call of a variable, and then keep
 * nothing in registers across it.
 */
export function loopCheck(target: Target): string {
  if (target.isForVm) return callOfPoll(target);
  const word = target.hoistsReads ? `(${WORD_GLOBAL}[1]=0,${WORD_GLOBAL}[0])` : `${WORD_GLOBAL}[0]`;
  const isSet = target.dependency === undefined ? word : `${word}>0`;
  return `typeof ${WORD_GLOBAL}=="object"&&${isSet}&&${WORD_GLOBAL}.serve(${nameOf(target)})`;
}

/**
 * At the start of a function, V8 gets the shorter call, since it inlines by the length of the bytecode.
 * JavaScriptCore, the engine that hoists, is faster with the read. The poll's slow path is shared, so once any
 * check has taken it, that call is compiled into every function.
 */
export function entryCheck(target: Target): string {
  return target.hoistsReads ? loopCheck(target) : callOfPoll(target);
}

/** Reports a step of an async function. It is never truthy. */
export function stepCheck(step: number): string {
  return `typeof ${STEP_GLOBAL}=="function"&&${STEP_GLOBAL}(0,${step})`;
}

/** The texts to put around an expression, so that a step is reported once that has its value. */
export function stepAfter(step: number): [before: string, after: string] {
  return [`(typeof ${STEP_GLOBAL}=="function"?${STEP_GLOBAL}:v=>v)((`, `),${step})`];
}

/** A statement without a value. The module may have a `globalThis` of its own, or a frozen one. */
export const ANNOUNCEMENT = `try{var{}=globalThis.${CHECKS_GLOBAL}=1}catch{}`;

/** A script has the value of its last expression statement, and a declaration leaves that alone. */
export function asDeclaration(check: string): string {
  return `var{}=(${check},0)`;
}

/**
 * For the start of a `with` body. The object may be a Proxy that claims every name, as sandboxes do. So the
 * globals are fetched without naming anything, and bound closer.
 */
export const WITH_BINDINGS =
  `const{${WORD_GLOBAL},${POLL_GLOBAL},${EVAL_GLOBAL},${MATCH_GLOBAL}}=function(){return this}()`;

/** In parentheses, this is the function that an eval goes through. */
export const EVAL_HOOK = `typeof ${EVAL_GLOBAL}=="function"?${EVAL_GLOBAL}:v=>v`;

/**
 * The same for the receiver of a call that may be a match. In minified code a parameter `v` would share its name with a
 * function, and a second pass would then trust that less.
 */
export const MATCH_HOOK = `typeof ${MATCH_GLOBAL}=="function"?${MATCH_GLOBAL}:__v=>__v`;

/**
 * Makes a call from the place where this text stands, which becomes the origin of the code that the call
 * compiles. The assignment keeps Bun from making a tail call, which would leave no frame; its transpiler would
 * remove an array around the call.
 */
export const INVOKER = "(f,...a)=>a=f(...a)";
