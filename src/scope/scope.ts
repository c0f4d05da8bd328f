/*
 * The stack of open scopes, and what a checkpoint does about them.
 *
 * A cancelled scope throws at every checkpoint, so that swallowing its error gains nothing. But under
 * evint/preempt the `finally` blocks are full of checkpoints too. So after the first throw, inserted
 * checks let the code be for a respite, and only then start throwing again.
 */
import { native } from "../../ffi/mod.ts";
import { checked } from "../common/system_result.ts";
import { openContext } from "../interrupt/context.ts";
import { markPending, type ScopeMode, state } from "../interrupt/dispatch.ts";

export interface Scope {
  /** When it next needs the thread's attention, on the clock of evint_now(). */
  wakeAt(now: number): number;
  /** Returns an error once the scope is cancelled. It is asked only where that can be thrown. */
  poll(now: number): Error | undefined;
  readonly respite: number;
}

export interface OpenScope {
  readonly scope: Scope;
  readonly depth: number;
  readonly callbackDepth: number;
  /** Set when it is first thrown. */
  error?: Error;
  thrownAt: number;
}

export const DEFAULT_RESPITE = 100;
const MAX_DEPTH = 256;

const stack: OpenScope[] = [];
let armedFor = Infinity;

function arm(now: number): void {
  let at = Infinity;
  for (const { scope } of stack) at = Math.min(at, scope.wakeAt(now));
  if (at === armedFor) return;
  // The time that is being replaced may have come without the clock having said so yet.
  if (armedFor <= now) markPending();
  checked(native.evint_context_set_deadline(openContext(), at), "start the timeout's clock");
  armedFor = at;
}

function checkScopes(mode: ScopeMode): void {
  if (stack.length === 0) return;
  const now = native.evint_now();
  // The native clock may have been a rounding error ahead of this reading, and has to be set again.
  if (now > armedFor - 0.001) armedFor = NaN;
  arm(now);
  if (mode === "off") return;
  for (const open of stack) {
    if (open.callbackDepth !== state.callbackDepth) continue;
    const fresh = !open.error;
    open.error ??= open.scope.poll(now);
    if (!open.error) continue;
    markPending();
    if (fresh) open.thrownAt = now;
    else if (mode === "patient" && now < open.thrownAt + open.scope.respite) continue;
    throw open.error;
  }
}

export function openScope(scope: Scope): OpenScope {
  if (stack.length === MAX_DEPTH) throw new RangeError(`Scopes cannot nest more than ${MAX_DEPTH} deep`);
  state.scopes ??= { check: checkScopes, isUnwinding };
  const open: OpenScope = { scope, depth: stack.length, callbackDepth: state.callbackDepth, thrownAt: 0 };
  stack.push(open);
  try {
    arm(native.evint_now());
  } catch (error) {
    stack.pop();
    throw error;
  }
  return open;
}

/** Also drops the scopes inside it, which a forced stop leaves behind. */
export function closeScope(open: OpenScope): void {
  stack.length = open.depth;
  arm(native.evint_now());
}

export function isUnwinding(error: unknown): boolean {
  return error !== undefined && stack.some((open) => open.error === error);
}
