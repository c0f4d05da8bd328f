import { type AbortListener, addAbortListener, removeAbortListener } from "../common/abort_listeners.ts";
import { type Due, DueHeap } from "../common/due_heap.ts";
import { type Source, sources } from "../thread/dispatch.ts";
import { makeRoomOnStack } from "../thread/stack_room.ts";
import { coreOfLoop, type LoopCore } from "./core/loop_core.ts";
import type { Loop } from "./loop.ts";
import { closedDuringWait } from "./shared_loops.ts";
import { Timer } from "./watchers/timer.ts";

class Sleeper implements Due, AbortListener {
  readonly due: number;
  readonly serial: number;
  readonly resolve: () => void;
  readonly reject: (reason: unknown) => void;
  readonly signal: AbortSignal | undefined;
  /** Undefined once it has been aborted. */
  all: Sleepers | undefined;

  constructor(
    all: Sleepers,
    due: number,
    resolve: () => void,
    reject: Sleeper["reject"],
    signal?: AbortSignal,
  ) {
    this.all = all;
    this.due = due;
    this.serial = all.serials++;
    this.resolve = resolve;
    this.reject = reject;
    this.signal = signal;
  }

  stopListening(): this {
    if (this.signal) removeAbortListener(this.signal, this);
    return this;
  }

  onAbort(reason: unknown): void {
    this.reject(reason);
    const { all } = this.stopListening();
    this.all = undefined;
    all?.noteAborted();
  }
}

/**
 * The sleeps of one loop. They share a timer, which is set for the earliest: a watcher for each would cost several
 * times as much. It is a Source only in order to hear of forced stops.
 */
export class Sleepers implements Source {
  readonly timing = "turn";
  readonly shield = 0;
  readonly waitsForC = false;
  readonly core: LoopCore;
  serials = 0;
  readonly #timer: Timer;
  #heap = new DueHeap<Sleeper>();
  /** How many in the heap have been aborted. They stay until they come to the top, or make up half of it. */
  #aborted = 0;

  constructor(loop: Loop) {
    this.core = coreOfLoop(loop);
    this.#timer = new Timer(this.core, 0).setUp(() => this.#wakeThoseDue(), { start: false });
    this.core.closeListeners.add(() => this.#rejectAll());
    sources.set(this, this);
  }

  add(ms: number, resolve: () => void, reject: (reason: unknown) => void, signal?: AbortSignal): void {
    makeRoomOnStack();
    const sleeper = new Sleeper(this, this.core.time + ms, resolve, reject, signal);
    const { top } = this.#heap;
    if (!top || sleeper.due < top.due) this.#timer.set(ms).start();
    this.#heap.push(sleeper);
    if (signal) addAbortListener(signal, sleeper);
  }

  noteAborted(): void {
    if (++this.#aborted > this.#heap.size / 2) this.recover();
  }

  #wakeThoseDue(): void {
    const heap = this.#heap, now = this.core.time;
    for (let next; (next = heap.top) && (next.due <= now || !next.all); heap.dropTop()) {
      if (next.all) next.stopListening().resolve();
      else this.#aborted--;
    }
    this.#setTimer();
  }

  #setTimer(): void {
    const { top } = this.#heap;
    if (top) this.#timer.set(top.due - this.core.time).start();
    else this.#timer.stop();
  }

  #rejectAll(): void {
    sources.delete(this);
    for (const sleeper of this.#heap.items) sleeper.stopListening().reject(closedDuringWait());
  }

  deliver(): void {}

  /** Makes the heap anew, without the aborted. One that a forced stop has left in it twice does no harm. */
  recover(): void {
    this.#heap = new DueHeap(this.#heap.items.filter(({ all }) => all));
    this.#aborted = 0;
    this.#setTimer();
  }
}
