/*
 * Holds the events that libev has reported, on their way from a loop's native batch to its watchers.
 *
 * As a rule they are read into the loop's pending queue. But that takes longer than the calls themselves, and
 * matters only if a callback stops, feeds or asks about a watcher. So a plain batch (see evint_loop_take) may be
 * left unread, and be called straight from here. Whoever touches a pending queue first has the rest read.
 *
 * One buffer serves every loop of the thread. Its first word counts the entries, and pairs of id and events
 * follow. Reading counts that word down, so one that a forced stop (src/scope/force) ends can be finished later.
 */
import { EVENT_ENDED, EVENT_RESCHEDULE, native } from "../../../ffi/mod.ts";
import type { CoreWatcher, PendingQueue } from "./pending_queue.ts";

/** The parts of a loop that its batch is read into. */
export interface BatchTarget {
  readonly watchers: ReadonlyArray<CoreWatcher | undefined>;
  readonly queue: PendingQueue;
  readonly toReschedule: Set<CoreWatcher>;
  call(watcher: CoreWatcher, events: number): void;
}

const COUNT = 0;

const buffer = {
  words: new Int32Array(256),
  /** How many of the first entries have been called. */
  called: 0,
  /** Undefined once the rest has been read. */
  target: undefined as BatchTarget | undefined,
};

function readSpecial(target: BatchTarget, watcher: CoreWatcher, events: number): void {
  const reported = events & ~(EVENT_ENDED | EVENT_RESCHEDULE);
  if (reported !== 0) target.queue.feed(watcher, reported);
  if (events & EVENT_ENDED) watcher.ended();
  else target.toReschedule.add(watcher);
}

function read(target: BatchTarget): void {
  const { words, called } = buffer;
  const { watchers, queue } = target;
  // The pending queue calls first what was fed last, so the entries are fed from last to first.
  for (let left = words[COUNT]; left > called; words[COUNT] = --left) {
    const events = words[2 * left];
    const watcher = watchers[words[2 * left - 1]];
    if (events === 0 || watcher === undefined) continue;
    if ((events & (EVENT_ENDED | EVENT_RESCHEDULE)) === 0) queue.feed(watcher, events);
    else readSpecial(target, watcher, events);
  }
  buffer.target = undefined;
}

/** Makes pending whatever the buffer still holds. It runs no callback. */
export function readBatch(): void {
  if (buffer.target !== undefined) read(buffer.target);
}

/** Fills the buffer, and returns the native result. Unless the batch can be called as it is, it is also read. */
export function fetchBatch(handle: number, target: BatchTarget): number {
  readBatch();
  const room = target.watchers.length;
  if (buffer.words.length <= 2 * room) buffer.words = new Int32Array(4 * room);
  buffer.words[COUNT] = buffer.called = 0;
  buffer.target = target;
  const result = native.evint_loop_take(handle, buffer.words, room);
  if (result !== 1 || target.queue.count > 0) read(target);
  return result;
}

/** Calls the watchers of a batch that is unread, for as long as it stays so. */
export function callUnread(target: BatchTarget): void {
  const { words } = buffer;
  const { watchers } = target;
  while (buffer.target === target && buffer.words === words && buffer.called < words[COUNT]) {
    const entry = ++buffer.called;
    const events = words[2 * entry];
    const watcher = watchers[words[2 * entry - 1]];
    if (events !== 0 && watcher !== undefined) target.call(watcher, events);
  }
}
