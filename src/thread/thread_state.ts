// What this thread shares with its context, and what decides whether callbacks may run on it just now.
import { CHECKS_GLOBAL, WORD_GLOBAL } from "../common/inserted_globals.ts";
import type { Context } from "./context/context.ts";

/**
 * `word[0]` is the pending word: any thread sets it to ask for this one's attention. `word[1]` is scratch.
 *
 * Until the context is open, `word` is inherited and stays 0. The real one then shadows it. That way
 * each property is written only once, so the JITs take it for a constant, as they would not a variable.
 */
export const pending: { word: Int32Array } = Object.create({ word: new Int32Array(2) });

export const thisThread = {
  /** Undefined before openContext(). */
  context: undefined as Context | undefined,
  /** The context's native handle, or -1 before openNativeContext(). */
  handle: -1,
  // These three are decremented directly in each `finally`. After a stack overflow there is no room to call a
  // helper.
  criticalDepth: 0,
  callbackDepth: 0,
  /** How many functions that C has called are under way. Only the preload can tell. */
  nativeDepth: 0,
  /** A checkpoint has cleared the word where no callback could run, so it has to be set again later. */
  deferred: false,
  /** Whether there has ever been a monitor or an async scope. Until then a checkpoint has less to do. */
  isWatched: false,
  /** Whether the inserted checks go to this copy of evint. */
  servesChecks: false,
  /** Whether the preload has given a module its checkpoints. */
  hasPreloaded: false,
  /** A callback has raised something that could not run inside it, and that is to run right after it. */
  followUp: false,
  /** Changes whenever an interrupt that can reach busy code is found raised, or is delivered. */
  raises: 0,
};

/** Whether code has been loaded whose inserted checks come here. */
export function hasCheckpoints(): boolean {
  return thisThread.hasPreloaded ||
    (CHECKS_GLOBAL in globalThis && (thisThread.servesChecks || !(WORD_GLOBAL in globalThis)));
}

/** The time on the clock of the context, which must be open. */
export function currentTime(): number {
  return thisThread.context!.now();
}

export function canRunCallbacks(): boolean {
  return thisThread.criticalDepth === 0 && thisThread.callbackDepth === 0;
}

export function isAnythingPending(): boolean {
  return pending.word[0] !== 0;
}

/** Makes the next checkpoint take its slow path. */
export function markPending(): void {
  pending.word[0] = 1;
}

/**
 * The same, but the checks in dependencies go on at full speed: they look for a word above 0. The exchange is
 * atomic so that it cannot hide a raise from them.
 */
export function markPendingForOwnCode(): void {
  Atomics.compareExchange(pending.word, 0, 0, -1);
}

/** The word's value if it only asks for another look once C has returned. Until then, inserted checks go on. */
export const AFTER_NATIVE_CALL = 2;

/** Like markPending(), and it also wakes the event loop, in case no checkpoint comes. */
export function notifyThread(): void {
  thisThread.context!.notify();
}

/** Call it once `callbackDepth` has come down. */
export function afterCallback(): void {
  // A scope that an outer callback has opened may be waiting too, so the flag stays until the outermost ends.
  if (thisThread.deferred) markPending();
  if (thisThread.callbackDepth === 0 && thisThread.criticalDepth === 0) thisThread.deferred = false;
}
