// The globals behind the checks that src/instrument writes into other people's code.

/**
 * An Int32Array: element 0 is not zero when there is something to serve, and element 1 is scratch. Its
 * method `serve` runs what is pending, and may throw. A check in a dependency passes that one's name, and
 * serves only if the word is above 0.
 */
export const WORD_GLOBAL = "__evintWord";
/** A function that reads the word, and serves if it is set. A dependency passes its name here too. */
export const POLL_GLOBAL = "__evintPoll";
/**
 * A function that is there only under `install({ eval: true })`. Given the argument of a call and its
 * callee, it returns the argument to use. Given a callee or a receiver, it returns that or a stand-in; 0 and
 * an invoker may follow.
 */
export const EVAL_GLOBAL = "__evintEval";
/**
 * A function that is there only under `install({ regexp: true })`. Given the receiver of a call, the method's name
 * and perhaps a dependency's, it returns the receiver or a stand-in; the source and flags of a literal may follow.
 * Given only a value, it returns that.
 */
export const MATCH_GLOBAL = "__evintMatch";
/** A function that async functions call with a value and a Step, and that returns the value. */
export const STEP_GLOBAL = "__evintStep";
/** Code from `instrument()` sets this, which is the only way to tell that a bundle has checks. */
export const CHECKS_GLOBAL = "__evintChecks";

/** What an async function is doing. The last two occur only in the program's own code, and may throw a stop. */
export const Step = {
  /** It is about to wait or to return. */
  LEAVE: 0,
  /** It has got the thread after a wait. */
  RESUME: 1,
  /** It has been called, and is a dependency's. */
  ENTER: 2,
  /** It has been called. */
  CALL: 3,
  /** It is at the head of a loop that awaits, or has been called and may call itself. */
  REPEAT: 4,
} as const;
