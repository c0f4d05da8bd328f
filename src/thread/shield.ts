/*
 * A library may be in the middle of changing its state at any of its checkpoints. So callbacks and stops wait
 * for it to return to the program's own code: that is the shield.
 */
import { duration } from "../common/validate.ts";
import type { Place } from "./monitors.ts";
import { markPendingForOwnCode } from "./thread_state.ts";

export const DEFAULT_SHIELD = 20;

/** An option of all that can come in the middle of busy code: scopes, Interrupts, background loops and alarms. */
export interface ShieldOptions {
  /**
   * How long to wait for the code to leave a dependency: a module under node_modules, a remote one, or
   * WebAssembly. After that the callback runs there, or the stop is thrown there and names it in `inside`.
   * With 0 there is no wait, and with Infinity no end to it. An explicit `checkpoint()` never waits.
   *
   * By default a scope with a time limit cuts short only a call that has run for half of that, and for 20 ms
   * at least. Everything else waits 20 ms. Callbacks wait only once for the same call.
   */
  shield?: number;
}

export function shieldOption(shield: number = DEFAULT_SHIELD): number {
  return duration("shield", shield);
}

/**
 * Times a call of a dependency. Nothing announces its start or its end. But once it has been found running, the
 * word is kept set for the program's own checks, and until one of those is served it is the same call.
 */
export class DependencyCall {
  /** It has run since then at least. Infinity if the code was last found elsewhere. */
  since = Infinity;

  /** Call it at every place from then on, once the word has been cleared. */
  note({ dependency }: Place, now: number): void {
    if (dependency === undefined) return this.forget();
    this.since = Math.min(this.since, now);
    markPendingForOwnCode();
  }

  forget(): void {
    this.since = Infinity;
  }
}
