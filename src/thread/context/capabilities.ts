import { load, reasonForPortableMode } from "../../../ffi/mod.ts";

/**
 * Tells whether the native library serves this thread, which it loads to find out. If not, `reason` has the
 * cause and the remedy. It never throws.
 *
 * Without the library, evint is in portable mode: checkpoints, timeouts, stall reports and the preloads work,
 * and signals, Interrupts, loops and alarms throw. But if the library is meant to serve and fails to load,
 * `reason` is that failure, and timeouts throw it too.
 *
 * @example
 * ```ts
 * import { cancelScope, capabilities } from "evint";
 *
 * const on = capabilities().native ? "SIGINT" : undefined;
 * await cancelScope({ timeout: 1000, on }, () => console.log("working"));
 * ```
 */
export function capabilities(): { native: boolean; reason?: string } {
  try {
    const reason = reasonForPortableMode();
    if (reason) return { native: false, reason };
    load();
    return { native: true };
  } catch (error) {
    return { native: false, reason: (error as Error).message };
  }
}
