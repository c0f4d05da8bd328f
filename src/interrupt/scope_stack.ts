/*
 * The stack of open scopes, and what a checkpoint does about them. src/scope has the kinds of scope.
 *
 * Code can catch a scope's error and carry on. So a cancelled scope throws at every checkpoint until it ends.
 * But under evint/preempt the `finally` blocks are full of checkpoints too, and would never finish. So after
 * the first throw, inserted checks allow some time for cleaning up, and only then start throwing again.
 */
import { native } from "../../ffi/mod.ts";
import { checked } from "../common/system_result.ts";
import { markPending, thisThread } from "./thread_state.ts";

export interface Scope {
  /** When it next needs the thread's attention, on the clock of evint_now(). */
  wakeAt(now: number): number;
  /** Returns an error once the scope is cancelled. It is asked only where that can be thrown. */
  poll(now: number): Error | undefined;
  /** For how long after its first throw the inserted checks let it be. */
  readonly cleanUpTime: number;
}

export interface OpenScope {
  readonly scope: Scope;
  readonly depth: number;
  /**
   * A scope throws only at the depth where it was opened, and so never into a callback that interrupts it.
   */
  readonly callbackDepth: number;
  /** Set when it is first thrown. */
  error?: Error;
  thrownAt: number;
}

/** "strict" throws for any cancelled scope, "patient" allows for `cleanUpTime`, and "off" never throws. */
export type ScopeMode = "strict" | "patient" | "off";

export const DEFAULT_CLEAN_UP_TIME = 100;
const MAX_DEPTH = 256;

const stack: OpenScope[] = [];
let armedFor = Infinity;

/** Has the native side set the pending word at the earliest time that any scope asks for. */
function arm(now: number): void {
  let at = Infinity;
  for (const { scope } of stack) at = Math.min(at, scope.wakeAt(now));
  if (at === armedFor) return;
  // If the old time has come but its thread has not set the word yet, replacing it would lose that.
  if (armedFor <= now) markPending();
  checked(native.evint_context_set_deadline(thisThread.context, at), "start the timeout's clock");
  armedFor = at;
}

// This is kept apart from checkOpenScopes() so that it is small. Where raises are frequent enough for V8 to
// optimise serve(), it would otherwise inline the scopes' code there instead of the delivery.
export function checkScopes(mode: ScopeMode): void {
  if (stack.length > 0) checkOpenScopes(mode);
}

function checkOpenScopes(mode: ScopeMode): void {
  const now = native.evint_now();
  // By a rounding error, the deadline may have fired just before `now` says that it is due. It is then set
  // anew.
  if (now > armedFor - 0.001) armedFor = NaN;
  arm(now);
  if (mode === "off") return;
  for (const open of stack) {
    if (open.callbackDepth !== thisThread.callbackDepth) continue;
    const isFirstThrow = !open.error;
    open.error ??= open.scope.poll(now);
    if (!open.error) continue;
    markPending();
    if (isFirstThrow) open.thrownAt = now;
    else if (mode === "patient" && now < open.thrownAt + open.scope.cleanUpTime) continue;
    throw open.error;
  }
}

/** The thread's context must be open. */
export function openScope(scope: Scope): OpenScope {
  if (stack.length === MAX_DEPTH) throw new RangeError(`Scopes cannot nest more than ${MAX_DEPTH} deep`);
  const open: OpenScope = {
    scope,
    depth: stack.length,
    callbackDepth: thisThread.callbackDepth,
    thrownAt: 0,
  };
  stack.push(open);
  try {
    arm(native.evint_now());
  } catch (error) {
    stack.pop();
    throw error;
  }
  return open;
}

/** Also drops any scopes that were left open inside it. */
export function closeScope(open: OpenScope): void {
  stack.length = open.depth;
  arm(native.evint_now());
}

/** Whether the error is on its way out to a scope that is still open, and so must not be swallowed. */
export function isUnwinding(error: unknown): boolean {
  return error !== undefined && stack.some((open) => open.error === error);
}
