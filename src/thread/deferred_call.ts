import { schedule, type Source, sources } from "./dispatch.ts";
import { DEFAULT_SHIELD } from "./shield.ts";
import { afterCallback, thisThread } from "./thread_state.ts";

// Below all the results of evint_context_collect(), which are handles and negated error numbers.
let nextKey = -0x10000;

/**
 * A function that runs where an Interrupt's callback would. Only this thread can ask for that, so it needs no
 * native interrupt. The function must not throw, and must bear being called for nothing.
 */
export class DeferredCall implements Source {
  readonly timing = "anywhere";
  readonly shield = DEFAULT_SHIELD;
  /** A stall has to be reported while it lasts, also one under C. */
  readonly waitsForC = false;
  readonly recover = undefined;
  readonly #key = nextKey--;
  readonly #fn: () => void;

  constructor(fn: () => void) {
    this.#fn = fn;
    sources.set(this.#key, this);
  }

  request(): void {
    schedule(this);
  }

  deliver(): void {
    thisThread.callbackDepth++;
    try {
      this.#fn();
    } finally {
      thisThread.callbackDepth--;
      afterCallback();
    }
  }

  close(): void {
    sources.delete(this.#key);
  }
}
