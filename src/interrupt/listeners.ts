// Waiting for an Interrupt's values, once or in a `for await`.
import { ClosedError } from "../common/errors.ts";
import { waitFor, type WaitOptions } from "../common/wait.ts";
import { deliverQuietly } from "../thread/dispatch.ts";
import { keepAlive } from "../thread/wakeup.ts";

/** Something that hears of an Interrupt's deliveries, beside its callback. */
export interface Listener {
  /** Whether it is worth taking a pending value for. If not, the value stays pending. */
  wantsValue(): boolean;
  onValue(value: number): void;
  onClose(): void;
}

/** Adds a listener, and returns the function that removes it. */
export type Listen = (listener: Listener) => () => void;

const LONGEST_TIMEOUT = 0x7fffffff;

/** setTimeout drops fractions, may fire a little early, and overflows after 24 days. */
function startTimer(ms: number, expire: () => void): () => void {
  const end = performance.now() + ms;
  const arm = (left: number) => setTimeout(check, Math.min(Math.ceil(left), LONGEST_TIMEOUT));
  let timer = arm(ms);
  function check(): void {
    const left = end - performance.now();
    if (left > 0) return void (timer = arm(left));
    // A raise that came in time wins, even if the thread was too busy to see it before the timeout.
    deliverQuietly();
    expire();
  }
  return () => clearTimeout(timer);
}

export function waitForValue(listen: Listen, options: WaitOptions): Promise<number> {
  return waitFor(options, (resolve, reject) => {
    const listener: Listener = {
      wantsValue: () => true,
      onValue: resolve,
      onClose: () => reject(new ClosedError("The Interrupt was closed during wait()")),
    };
    const stopListening = listen(listener);
    keepAlive(listener, true);
    return () => {
      stopListening();
      keepAlive(listener, false);
    };
  }, startTimer);
}

/** `signals` are the values that must not be merged. `schedule` has a pending value delivered. */
export function iterateValues(
  listen: Listen,
  signals: readonly number[],
  schedule: () => void,
): AsyncIterator<number> {
  // The values that were delivered, to the callback, while the body of the `for await` was running.
  let missed: number[] = [];
  const waiting: Array<(result: IteratorResult<number>) => void> = [];
  let done = false;

  const listener: Listener = {
    wantsValue: () => waiting.length > 0,
    onValue(value): void {
      if (waiting.length > 0) waiting.shift()!({ done: false, value });
      else missed = [...missed.filter((earlier) => earlier !== value && signals.includes(earlier)), value];
      keepAlive(listener, waiting.length > 0);
    },
    onClose(): void {
      done = true;
      stopListening();
      keepAlive(listener, false);
      for (const resolve of waiting.splice(0)) resolve({ done: true, value: undefined });
    },
  };
  const stopListening = listen(listener);

  return {
    next(): Promise<IteratorResult<number>> {
      if (missed.length > 0) return Promise.resolve({ done: false, value: missed.shift()! });
      if (done) return Promise.resolve({ done: true, value: undefined });
      keepAlive(listener, true);
      schedule();
      return new Promise((resolve) => waiting.push(resolve));
    },
    return(): Promise<IteratorResult<number>> {
      missed = [];
      listener.onClose();
      return Promise.resolve({ done: true, value: undefined });
    },
  };
}
