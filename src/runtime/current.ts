/*
 * The running runtime's host and signals, for all the code above. An entry point fills them in: mod.ts through
 * both.ts, and a preload through system.ts. So use them only inside functions, and never on import.
 */
import type { Host } from "./host.ts";
import type { Signals } from "./signals.ts";

export const host = {} as Host;
/** A preload hooks no signal, and leaves this empty. */
export const signals = {} as Signals;
