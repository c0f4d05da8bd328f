// Lets a long job share the thread. It has to ask: yielding for it at an existing `await` would change programs.
import { setImmediate } from "node:timers";
import { JIT_HOISTS_READS } from "../../ffi/mod.ts";
import { host } from "../runtime/current.ts";
import { currentOwner, runUnowned } from "./async_context.ts";
import { Monitor } from "./monitors.ts";
import { currentTime, pending } from "./thread_state.ts";
import { awaitTurn } from "./turns.ts";
import { openWakeup } from "./wakeup.ts";

const SLICE = 5;
/** Those that have yielded go on one by one, and a look at the sockets comes once they have taken this long. */
const BATCH = 1;

// As in dispatch.ts.
const shared = pending;
const storeFirst = JIT_HOISTS_READS;

const slice = { state: "none" as "none" | "running" | "over", endsAt: 0 };

/** A checkpoint may find the word set, and clear it, before shouldYield() does. */
const monitor = new Monitor("observes", (_place, now) => look(now));

function look(now: number): void {
  if (now < slice.endsAt) return monitor.wakeAt(slice.endsAt, now);
  slice.state = "over";
  monitor.remove(now);
}

function startSlice(): void {
  openWakeup();
  const now = currentTime();
  awaitTurn(endSlice);
  monitor.wakeAt(slice.endsAt = now + SLICE, now);
  slice.state = "running";
}

function endSlice(): void {
  slice.state = "none";
  monitor.remove(currentTime());
}

/**
 * Whether the thread has been held for about 5 ms, counted from the first call since the event loop turned. It
 * costs a few nanoseconds, and needs no preload.
 *
 * @example
 * ```ts
 * import { shouldYield, yieldNow } from "evint";
 *
 * let sum = 0;
 * for (let i = 0; i < 1e7; i++) {
 *   sum += Math.sqrt(i);
 *   if (shouldYield()) await yieldNow();
 * }
 * ```
 */
export function shouldYield(): boolean {
  if (slice.state === "none") startSlice();
  const { word } = shared;
  if (storeFirst) word[1] = 0;
  if (word[0] !== 0 && slice.state === "running") look(currentTime());
  return slice.state === "over";
}

/** In order, so that jobs take turns. */
const waiting = new Set<() => void>();
let isResuming = false;

async function resumeAll(): Promise<void> {
  isResuming = true;
  while (waiting.size > 0) {
    let left = waiting.size;
    await new Promise<void>(host.afterPoll);
    const batchEndsAt = currentTime() + BATCH;
    for (const resume of waiting) {
      waiting.delete(resume);
      resume();
      await new Promise(setImmediate);
      if (--left === 0 || currentTime() >= batchEndsAt) break;
    }
  }
  isResuming = false;
}

/**
 * Resolves once the runtime has served its timers and its sockets. A scope's `busy` then starts anew. In a
 * cancelled scope it rejects with that scope's stop.
 */
export async function yieldNow(): Promise<void> {
  openWakeup();
  const owner = currentOwner();
  await new Promise<void>((resume) => {
    waiting.add(resume);
    if (!isResuming) runUnowned(resumeAll);
  });
  owner?.stopIfCancelled(yieldNow);
}
