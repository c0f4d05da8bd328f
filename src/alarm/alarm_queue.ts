import { native } from "../../ffi/mod.ts";
import { DueHeap } from "../common/due_heap.ts";
import { BackgroundLoop } from "../loop/background_loop.ts";
import type { TimerWatcher } from "../loop/loop.ts";
import { lazyLoop } from "../loop/shared_loops.ts";
import { mayDeliver, schedule, type Source, sources } from "../thread/dispatch.ts";
import { openNativeContext } from "../thread/open_context.ts";
import { afterCallback, thisThread } from "../thread/thread_state.ts";
import { keepAlive } from "../thread/wakeup.ts";
import { AlarmList, type Entry } from "./alarm_list.ts";

// Alarms have a loop of their own, since the program may block or close backgroundLoop(). It only
// schedules their deliveries, each of which has its own shield.
const clock = lazyLoop(() => new BackgroundLoop({ shield: 0 }));

/**
 * Decides which alarm fires when. One timer is set for the next of them, and is left alone if that is
 * removed. The handlers run from a delivery of their own, because what they throw must leave through the
 * checkpoint.
 */
export class AlarmQueue implements Source {
  readonly timing = "checkpoint";
  readonly waitsForC = true;
  readonly shield: number;
  readonly list = new AlarmList();
  hasRef = true;
  readonly #callDefault: () => void;
  /** Only for concurrent order. A removed alarm stays until it comes to the top, or this is rebuilt. */
  #byTime: DueHeap<Entry> | undefined;
  #timer: TimerWatcher | undefined;
  #timerDue = Infinity;
  #serial = 0;

  constructor(inOrder: boolean, shield: number, callDefault: () => void) {
    this.shield = shield;
    this.#byTime = inOrder ? undefined : new DueHeap();
    this.#callDefault = callDefault;
  }

  add(ms: number, handler: Entry["handler"]): Entry {
    // This also makes sure of room on the stack: an overflow below would leave the list half changed.
    openNativeContext();
    const entry: Entry = { place: -1, handler, due: native.evint_now() + ms, serial: this.#serial++ };
    try {
      sources.set(this, this);
      if (this.#byTime || this.list.length === 0) this.#setTimerBy(entry.due);
      this.list.push(entry);
      this.#byTime?.push(entry);
    } finally {
      this.#update();
    }
    return entry;
  }

  #setTimerBy(due: number): void {
    if (this.#timer?.active && this.#timerDue <= due) return;
    const timer = clock().timer(Math.max(due - native.evint_now(), 0), this.#onTimer, { ref: false });
    this.#timer?.stop();
    this.#timer = timer;
    this.#timerDue = due;
  }

  readonly #onTimer = (): void => {
    schedule(this);
    thisThread.followUp = true;
  };

  remove(entry: Entry): void {
    if (entry.place < 0) return;
    this.list.remove(entry);
    if (this.#byTime && this.#byTime.size > 4 * this.list.length) this.#rebuild();
    this.#update();
  }

  /** Fires the alarms that were waiting behind some that have just been removed from the front. */
  release(): void {
    if (this.#byTime || this.list.length === 0) return;
    if (mayDeliver()) this.deliver();
    else schedule(this);
  }

  #next(): Entry | undefined {
    const heap = this.#byTime;
    if (!heap) return this.list.length > 0 ? this.list.at(0) : undefined;
    while (heap.top && heap.top.place < 0) heap.dropTop();
    return heap.top;
  }

  /** Fires the alarms that are due. */
  deliver(): void {
    // Alarms that the handlers set wait for the next delivery.
    const now = native.evint_now();
    let finished = false;
    thisThread.callbackDepth++;
    try {
      let entry;
      while ((entry = this.#next()) && entry.due <= now) {
        this.remove(entry);
        const handler = entry.handler ?? this.#callDefault;
        handler();
      }
      if (entry) this.#setTimerBy(entry.due);
      finished = true;
    } finally {
      thisThread.callbackDepth--;
      afterCallback();
      if (!finished && this.list.length > 0) schedule(this);
    }
  }

  setRef(hasRef: boolean): void {
    this.hasRef = hasRef;
    this.#update();
  }

  #rebuild(): void {
    const entries = this.list.rebuild();
    this.#byTime &&= new DueHeap(entries);
  }

  // A delivery follows every recovery, and sets the timer anew.
  recover(): void {
    this.#rebuild();
    this.#timer?.stop();
    this.#update();
  }

  /** An empty queue holds on to nothing, so that one which is never closed can be collected. */
  #update(): void {
    const waiting = this.list.length > 0;
    keepAlive(this, waiting && this.hasRef);
    if (waiting) return;
    this.#timer?.stop();
    sources.delete(this);
  }
}
