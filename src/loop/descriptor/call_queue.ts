import { checkedWait, waitFor, type WaitOptions } from "../../common/wait.ts";
import type { Owner } from "../../thread/async_context.ts";
import { waitsForTurn } from "../../thread/pace.ts";
import type { Watcher } from "../loop.ts";
import { startTimer, whenReady } from "../waits.ts";

/** What a step returns if the descriptor is not ready, or if there is more to do. All else is the call's result. */
export const NOT_READY = -1, NOT_DONE = -2;

export const NO_OPTIONS: WaitOptions = {};

/** Makes one system call. */
export type Step = () => number | undefined;

interface Call {
  step: Step;
  resolve(result: number | undefined): void;
  reject(error: unknown): void;
}

/**
 * Has the reads of a descriptor take turns, or its writes.
 *
 * A call's last step and the settling of its promise happen together. So whenever it is given up, no byte has
 * been moved that its caller cannot know of.
 */
export class CallQueue {
  readonly #fd: number;
  readonly #events: number;
  readonly #calls = new Set<Call>();
  /** Starting it takes three system calls, so it outlasts a wait, unref'ed, until it fires for nobody. */
  #watcher: Watcher | undefined;

  constructor(fd: number, events: number) {
    this.#fd = fd;
    this.#events = events;
  }

  /** The call is given up if `owner` is cancelled. */
  add<S extends Step>(step: S, options: WaitOptions, owner?: Owner): Promise<ReturnType<S>>;
  add(step: Step, options: WaitOptions, owner?: Owner): Promise<number | undefined> {
    try {
      if (options !== NO_OPTIONS) options = checkedWait(options);
      owner?.throwIfCancelled();
      const result = this.#calls.size === 0 ? this.#attempt(step) : NOT_READY;
      return result === NOT_READY ? this.#wait(step, options, owner) : Promise.resolve(result);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #wait(step: Step, options: WaitOptions, owner?: Owner): Promise<number | undefined> {
    return waitFor(options, (resolve, reject) => {
      const call = { step, resolve, reject };
      const stopListening = owner?.whenCancelled(reject);
      this.#calls.add(call);
      return () => {
        stopListening?.();
        this.#calls.delete(call);
        if (this.#calls.size === 0) this.#watcher?.unref();
      };
    }, startTimer);
  }

  /** If it returns NOT_READY, #advance will be called. */
  #attempt(step: Step): number | undefined {
    let result: number | undefined;
    do {
      if (waitsForTurn(this.#advance)) return NOT_READY;
    } while ((result = step()) === NOT_DONE);
    if (result !== NOT_READY) return result;
    if (this.#watcher?.active) this.#watcher.ref();
    else this.#watcher = whenReady(this.#fd, this.#events, this.#advance, this.rejectAll);
    return result;
  }

  readonly #advance = (): void => {
    if (this.#calls.size === 0) this.#watcher?.stop();
    for (const call of this.#calls) {
      try {
        const result = this.#attempt(call.step);
        if (result === NOT_READY) return;
        call.resolve(result);
      } catch (error) {
        call.reject(error);
      }
    }
  };

  readonly rejectAll = (error: unknown): void => {
    for (const call of this.#calls) call.reject(error);
    this.#watcher?.stop();
  };
}
