/*
 * Knows when the event loop last turned, and tells the monitors of turns.
 *
 * Hearing of every turn would cost every program. So a turn is known only if the wakeup was read in it, if
 * someone has asked for the next one, or if it comes while someone is watching.
 */
import { setImmediate } from "node:timers";
import { host } from "../runtime/current.ts";
import { runDetached } from "./async_context.ts";
import { askMonitors, type Place } from "./monitors.ts";
import { currentTime, isAnythingPending } from "./thread_state.ts";

/** While someone is watching, turns that follow one another are announced this often. */
const HEARTBEAT = 10;

const AT_A_TURN: Place = { kind: "turn", entry: announceTurn, nativeDepth: 0 };

let turnedAt = 0;
let isAwaited = false;
const waiting = new Set<() => void>();
const watchers = new Set<object>();
let stopWatching: (() => void) | undefined;

/** The thread has not been held since before this time. */
export function lastTurnAt(): number {
  return turnedAt;
}

export function announceTurn(): void {
  turnedAt = currentTime();
  askMonitors(AT_A_TURN);
}

function onAwaitedTurn(): void {
  isAwaited = false;
  turnedAt = currentTime();
  for (const callback of [...waiting]) if (waiting.delete(callback)) callback();
}

/** Has the next turn noted, and `then` called in it once. */
export function awaitTurn(then?: () => void): void {
  if (!isAwaited) setImmediate(onAwaitedTurn);
  isAwaited = true;
  if (then) waiting.add(then);
}

function onUnpolledTurn(): void {
  if (isAnythingPending() || currentTime() - turnedAt >= HEARTBEAT) announceTurn();
}

/** For those who rely on the wakeup, which a runtime may leave unread while code yields by setImmediate(). */
export function watchTurns(watcher: object, wanted: boolean): void {
  if (wanted) watchers.add(watcher);
  else watchers.delete(watcher);
  if (watchers.size === 0) stopWatching = void stopWatching?.();
  // In a scope, it would keep that from being collected.
  else stopWatching ??= runDetached(host.onUnpolledTurns, onUnpolledTurn);
}
