// What async scopes need of the event loop: to know when it turns, and to keep it turning while they wait.
import { setImmediate } from "node:timers";
import { runtime } from "../../../ffi/mod.ts";
import { onEachTurn } from "../../interrupt/each_turn.ts";
import { announceTurn } from "../../interrupt/monitors.ts";
import { currentTime, isAnythingPending } from "../../interrupt/thread_state.ts";
import { keepAlive } from "../../interrupt/wakeup.ts";
import type { AsyncScope } from "./async_scope.ts";
import { clearSuspects } from "./hogs.ts";

const keeper = { count: 0, isKeeping: false };
/** The latest time up to which the thread is known not to have been held, or has been accounted for. */
let heldSince = 0;
let stopLooking: (() => void) | undefined;
let isAwaited = false;
let isForMonitors = false;

function setKeeping(isKeeping: boolean): void {
  keepAlive(keeper, keeper.isKeeping = isKeeping);
  stopLooking?.();
  // Or code that yields by setImmediate() could outrun its deadline, with the wakeup unread.
  const looks = isKeeping && runtime.skipsPolls;
  stopLooking = looks ? onEachTurn(() => isAnythingPending() && announceTurn()) : undefined;
}

export function noteTurn(now: number): void {
  heldSince = now;
  clearSuspects();
  // Left until now, since a series of scopes would otherwise switch it on and off for each.
  if (keeper.isKeeping && keeper.count === 0) setKeeping(false);
}

function onImmediate(): void {
  const announces = isForMonitors;
  isAwaited = isForMonitors = false;
  noteTurn(currentTime());
  if (announces) announceTurn();
}

/** Has the next turn noted, and with `forMonitors` announced to those too. */
export function awaitTurn(forMonitors = false): void {
  if (!isAwaited) setImmediate(onImmediate);
  isAwaited = true;
  isForMonitors ||= forMonitors;
}

/** For how long code that began at `start` may have held the thread. No time is returned twice. */
export function takeTimeHeld(start: number, now: number): number {
  const ms = now - Math.max(heldSince, start);
  heldSince = now;
  return ms;
}

function stopKeepingRunning(): void {
  if (--keeper.count === 0) awaitTurn();
}

/** The count comes last, so that a stack overflow in here cannot keep the process running for good. */
export function keepRunningFor(scope: AsyncScope): void {
  if (!keeper.isKeeping) setKeeping(true);
  scope.onEnd(stopKeepingRunning);
  keeper.count++;
}
