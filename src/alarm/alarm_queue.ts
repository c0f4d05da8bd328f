import { load, native } from "../../ffi/mod.ts";
import { afterCallback, canRunCallbacks, schedule, state } from "../interrupt/dispatch.ts";
import { keepAlive } from "../interrupt/doorbell.ts";
import { repairs } from "../interrupt/forced_stop.ts";
import { Receiver } from "../interrupt/receiver.ts";
import { BackgroundLoop } from "../loop/background_loop.ts";
import { lazyLoop } from "../loop/shared_loops.ts";
import type { TimerWatcher } from "../loop/watchers/timer.ts";
import { AlarmList } from "./alarm_list.ts";
import { DueHeap } from "./due_heap.ts";

export interface Entry {
  place: number;
  handler: (() => void) | undefined;
  /** On the clock of evint_now(). */
  readonly due: number;
  readonly serial: number;
}

// Not backgroundLoop(), which the program may block or close.
const clock = lazyLoop(() => new BackgroundLoop());

/**
 * Decides which alarm fires when. One timer rings for the next of them, or sooner if that has been removed.
 * The handlers run from a delivery of their own, because what they throw must leave through the checkpoint.
 */
export class AlarmQueue {
  readonly list = new AlarmList<Entry>();
  readonly #callDefault: () => void;
  /** Only for concurrent order. Alarms that are removed stay in it until they come up, or are many. */
  #byTime: DueHeap<Entry> | undefined;
  #receiver: Receiver | undefined;
  #timer: TimerWatcher | undefined;
  #ringsAt = Infinity;
  #serial = 0;
  #ref = true;

  constructor(inOrder: boolean, callDefault: () => void) {
    this.#byTime = inOrder ? undefined : new DueHeap();
    this.#callDefault = callDefault;
  }

  add(ms: number, handler: Entry["handler"]): Entry {
    const entry: Entry = { place: -1, handler, due: load().evint_now() + ms, serial: this.#serial++ };
    repairs.add(this.#repair);
    try {
      this.#receiver ??= new Receiver("checkpoint", () => this.#fireDue());
      if (this.#byTime || this.list.length === 0) this.#ringBy(entry.due);
      this.list.push(entry);
      this.#byTime?.push(entry);
    } finally {
      this.#update();
    }
    return entry;
  }

  #ringBy(due: number): void {
    if (this.#timer?.active && this.#ringsAt <= due) return;
    const timer = clock().timer(Math.max(due - native.evint_now(), 0), this.#ring, { ref: false });
    this.#timer?.stop();
    this.#timer = timer;
    this.#ringsAt = due;
  }

  readonly #ring = (): void => {
    if (this.#receiver) schedule(this.#receiver);
    state.followUp = true;
  };

  remove(entry: Entry): void {
    if (entry.place < 0) return;
    this.list.remove(entry);
    if (this.#byTime && this.#byTime.size > 4 * this.list.length) this.#rebuild();
    this.#update();
  }

  /** Fires the alarms that were waiting behind some that have just been removed from the front. */
  release(): void {
    if (this.#byTime || !this.#receiver) return;
    if (canRunCallbacks()) this.#fireDue();
    else schedule(this.#receiver);
  }

  #next(): Entry | undefined {
    const heap = this.#byTime;
    if (!heap) return this.list.length > 0 ? this.list.at(0) : undefined;
    while (heap.top && heap.top.place < 0) heap.dropTop();
    return heap.top;
  }

  #fireDue(): void {
    // Alarms that the handlers set wait for the next delivery.
    const now = native.evint_now();
    let finished = false;
    state.callbackDepth++;
    try {
      let entry;
      while ((entry = this.#next()) && entry.due <= now) {
        this.remove(entry);
        const handler = entry.handler ?? this.#callDefault;
        handler();
      }
      if (entry) this.#ringBy(entry.due);
      finished = true;
    } finally {
      state.callbackDepth--;
      afterCallback();
      if (!finished && this.#receiver) schedule(this.#receiver);
    }
  }

  get ref(): boolean {
    return this.#ref;
  }

  set ref(ref: boolean) {
    this.#ref = ref;
    this.#update();
  }

  #rebuild(): void {
    const entries = this.list.rebuild();
    this.#byTime &&= new DueHeap(entries);
  }

  // The delivery that follows every forced stop then sets the timer anew.
  readonly #repair = (): void => {
    this.#rebuild();
    this.#timer?.stop();
    this.#update();
  };

  /** An empty queue holds on to nothing, so that one which is never closed can be collected. */
  #update(): void {
    const waiting = this.list.length > 0;
    keepAlive(this, waiting && this.#ref);
    if (waiting) return;
    const receiver = this.#receiver;
    this.#receiver = undefined;
    receiver?.close();
    this.#timer?.stop();
    repairs.delete(this.#repair);
  }
}
