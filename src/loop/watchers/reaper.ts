/*
 * Reaps an ended child, unless someone else is waiting for it. A runtime that finds its child gone reports
 * an error or dies, and it may not get to look for a long time: while its thread is busy, or inside run().
 * So a child is left alone for as long as there is a sign of another waiter.
 */
import { setImmediate, setTimeout } from "node:timers";
import { native, WAITER_PIDFD, WAITER_THREAD, WAITER_UNKNOWN } from "../../../ffi/mod.ts";
import type { LoopCore } from "../core.ts";
import { Timer } from "./timer.ts";

const RETRY_INTERVAL = 100;
/** How long another thread gets to collect a child of its own. */
const THREAD_GRACE = 1000;

/** A child that the program has named is spared only for a certain sign. `onGone` follows its reaping. */
export function reap(core: LoopCore, pid: number, isNamed: boolean, onGone: () => void): void {
  const start = performance.now();
  let signs = isNamed ? WAITER_PIDFD : WAITER_PIDFD | WAITER_THREAD | WAITER_UNKNOWN;

  function attempt(): number {
    if (performance.now() - start >= THREAD_GRACE) signs &= ~WAITER_THREAD;
    const waiters = native.evint_child_waiters(pid);
    if (waiters >= 0 && (waiters & signs) !== 0) return waiters;
    if (waiters >= 0) native.evint_child_reap(pid);
    onGone();
    return 0;
  }

  if (attempt() === 0) return;
  // With no sign to go by, what is still there after the runtime's turn is nobody's.
  setTimeout(() => setImmediate(() => signs &= ~WAITER_UNKNOWN), RETRY_INTERVAL).unref();
  const retry = (timer: Timer): unknown => attempt() === 0 && timer.stop();
  new Timer(core, RETRY_INTERVAL, RETRY_INTERVAL).setUp(retry, { ref: false });
}
