import { addAbortListener, removeAbortListener } from "./abort_listeners.ts";
import { timedOut } from "./errors.ts";
import { duration, knownOptions, optionalAbortSignal } from "./validate.ts";

/** Ways to give up a wait. */
export interface WaitOptions {
  /** Aborting it rejects the wait with its reason. */
  signal?: AbortSignal;
  /** After this many milliseconds the wait rejects with a TimeoutError. */
  timeout?: number;
}

const WAIT_OPTIONS = ["signal", "timeout"];

/** A copy of options that are valid, and whose signal has not been aborted. */
export function checkedWait(options: WaitOptions): { timeout: number; signal?: AbortSignal } {
  const { timeout = Infinity } = knownOptions(options, WAIT_OPTIONS);
  duration("timeout", timeout);
  const signal = optionalAbortSignal(options.signal);
  signal?.throwIfAborted();
  return { timeout, signal };
}

/**
 * A promise that `begin` settles, unless the options end the wait first. Unless it does so at once, `begin`
 * returns a function that undoes it, which is called exactly once, however the wait ends. So does `startTimer`,
 * which must let an event that came in time go first, even if the thread was busy until after the timeout.
 */
export function waitFor<T>(
  options: WaitOptions,
  begin: (resolve: (value: T) => void, reject: (error: unknown) => void) => (() => void) | undefined,
  startTimer: (ms: number, expire: () => void) => () => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const { timeout, signal } = checkedWait(options);
    const cleanups: Array<() => void> = [];
    const ending = <V>(settle: (value: V) => void) => (value: V): void => {
      settle(value);
      for (const cleanup of cleanups.splice(0)) cleanup();
    };
    const fail = ending(reject);
    const undo = begin(ending(resolve), fail);
    if (!undo) return;
    cleanups.push(undo);
    if (signal) {
      const listener = { onAbort: fail };
      addAbortListener(signal, listener);
      cleanups.push(() => removeAbortListener(signal, listener));
    }
    if (timeout < Infinity) {
      const expire = (): void => fail(timedOut(timeout));
      try {
        cleanups.push(startTimer(timeout, expire));
      } catch (error) {
        fail(error);
      }
    }
  });
}
