/*
 * Moves the events that libev has reported, from a loop's native batch into its pending queue.
 *
 * One buffer serves every loop of the thread. Its first word counts the entries that are still to be read,
 * and pairs of id and events follow. So a reading that a forced stop (src/scope/force) ends can be finished
 * later.
 */
import { EVENT_ENDED, EVENT_RESCHEDULE, native } from "../../../ffi/mod.ts";
import type { CoreWatcher, PendingQueue } from "./pending_queue.ts";

/** The parts of a loop that its batch is read into. */
interface BatchTarget {
  readonly handle: number;
  readonly watchers: ReadonlyArray<CoreWatcher | undefined>;
  readonly pending: PendingQueue;
  readonly toReschedule: Set<CoreWatcher>;
}

const UNREAD = 0;

const buffer: { words: Int32Array; target: BatchTarget | undefined } = {
  words: new Int32Array(256),
  target: undefined,
};

function readSpecial(target: BatchTarget, watcher: CoreWatcher, events: number): void {
  const reported = events & ~(EVENT_ENDED | EVENT_RESCHEDULE);
  if (reported !== 0) target.pending.feed(watcher, reported);
  if (events & EVENT_ENDED) watcher.ended();
  else target.toReschedule.add(watcher);
}

function read(target: BatchTarget): void {
  const { words } = buffer;
  const { watchers, pending } = target;
  // The pending queue calls first what was fed last, so the entries are fed from last to first.
  for (let left = words[UNREAD]; left > 0; words[UNREAD] = --left) {
    const events = words[2 * left];
    const watcher = watchers[words[2 * left - 1]];
    if (events === 0 || watcher === undefined) continue;
    if ((events & (EVENT_ENDED | EVENT_RESCHEDULE)) === 0) pending.feed(watcher, events);
    else readSpecial(target, watcher, events);
  }
  buffer.target = undefined;
}

export function finishReadingBatch(): void {
  if (buffer.target) read(buffer.target);
}

/** Makes pending what libev has reported, and returns the native result. It runs no callback. */
export function readBatch(target: BatchTarget): number {
  finishReadingBatch();
  const room = target.watchers.length;
  if (buffer.words.length <= 2 * room) buffer.words = new Int32Array(4 * room);
  buffer.target = target;
  const result = native.evint_loop_take(target.handle, buffer.words, room);
  read(target);
  return result;
}
