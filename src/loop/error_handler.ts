import { replaceErrorHandler } from "../common/callback_errors.ts";
import { optionalCallable } from "../common/validate.ts";
import type { Channel } from "../interrupt/channel.ts";
import type { Interrupt } from "../interrupt/interrupt.ts";
import type { Watcher } from "./loop.ts";

/**
 * Sets what receives the errors that callbacks of Interrupts, Channels and watchers throw on this thread. Without a
 * handler they are printed to stderr. Either way the program carries on, but a printed error makes
 * its exit status 1.
 *
 * @example
 * ```ts
 * import { Interrupt, setErrorHandler } from "evint";
 *
 * setErrorHandler((error) => console.log("caught", error));
 * using faulty = new Interrupt({ callback: () => JSON.parse("{") });
 * faulty.signal();
 * ```
 */
export function setErrorHandler(
  handler?: (error: unknown, source: Interrupt | Watcher | Channel) => void,
): void {
  replaceErrorHandler(optionalCallable("handler", handler));
}
