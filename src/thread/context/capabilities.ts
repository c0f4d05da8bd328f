import { load, reasonForPortableMode } from "../../../ffi/mod.ts";
import { hasCheckpoints } from "../thread_state.ts";

/**
 * Tells whether the native library serves this thread, which it loads to find out. If not, `reason` has the
 * cause and the remedy. It never throws.
 *
 * Without the library, evint is in portable mode: checkpoints, timeouts, stall reports and the preloads work,
 * and signals, Interrupts, loops and alarms throw. But if the library is meant to serve and fails to load,
 * `reason` is that failure, and timeouts throw it too.
 *
 * `checkpoints` tells whether code with inserted checks has been loaded on this thread, by a preload or in a
 * bundle. Without that, no limit can stop code that does not call `checkpoint()`.
 *
 * @example
 * ```ts
 * import { cancelScope, capabilities } from "evint";
 *
 * const on = capabilities().native ? "SIGINT" : undefined;
 * await cancelScope({ timeout: 1000, on }, () => console.log("working"));
 * ```
 */
export function capabilities(): { native: boolean; reason?: string; checkpoints: boolean } {
  const checkpoints = hasCheckpoints();
  try {
    const reason = reasonForPortableMode();
    if (reason) return { native: false, reason, checkpoints };
    load();
    return { native: true, checkpoints };
  } catch (error) {
    return { native: false, reason: (error as Error).message, checkpoints };
  }
}
