/*
 * Counts the JavaScript functions that C has called and is waiting for.
 *
 * C cannot unwind, so an error in one reaches it as a made-up result; and a callback there may re-enter a library
 * that is in the middle of a call. So inserted checks hold both back. Nothing else tells that C is on the stack,
 * hence the wrapper around each such function.
 */
import type { Callable } from "../common/patch.ts";
import { markPending, pending, thisThread } from "../thread/thread_state.ts";

export function countingNativeCalls(fn: Callable): Callable {
  if (typeof fn !== "function") return fn;
  return function (this: unknown, ...args) {
    thisThread.nativeDepth++;
    try {
      return fn.apply(this, args);
    } finally {
      thisThread.nativeDepth--;
      // A scope in there has set the word for own code alone, but what was held back is due in dependencies too.
      if (pending.word[0] < 0) markPending();
    }
  };
}
