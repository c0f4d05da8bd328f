import { native } from "../../ffi/mod.ts";
import { delay, knownOptions, optionalAbortSignal } from "../common/validate.ts";
import { checkpoint } from "../thread/dispatch.ts";
import { openNativeContext } from "../thread/open_context.ts";
import { defaultLoop } from "./shared_loops.ts";
import { Sleepers } from "./sleepers.ts";

let sleepers: Sleepers | undefined;

/** Resolves after `ms`, which may have a fraction. It is never early, and a negative time is due at once. */
export function sleep(ms: number, options?: { signal?: AbortSignal }): Promise<void> {
  return new Promise((resolve, reject) => {
    const signal = options === undefined
      ? undefined
      : optionalAbortSignal(knownOptions(options, ["signal"]).signal);
    signal?.throwIfAborted();
    delay("ms", ms);
    if (!sleepers || sleepers.core.closed) sleepers = new Sleepers(defaultLoop());
    sleepers.add(ms, resolve, reject, signal);
  });
}

/** Blocks the thread for `ms`, which may have a fraction. Interrupts and scopes are served meanwhile. */
export function sleepSync(ms: number): void {
  delay("ms", ms);
  const context = openNativeContext();
  const end = native.evint_now() + ms;
  let left = ms;
  do {
    if (left > 0) native.evint_context_sleep(context, left);
    checkpoint();
    left = end - native.evint_now();
  } while (left > 0);
}
