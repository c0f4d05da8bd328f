import { native } from "../../ffi/mod.ts";
import { ClosedError, TimeoutError } from "../common/errors.ts";
import type { Refable } from "../common/refable.ts";
import { callable, duration, integer, knownOptions, oneOf, optionalCallable } from "../common/validate.ts";
import { shieldOption, type ShieldOptions } from "../thread/shield.ts";
import type { Entry } from "./alarm_list.ts";
import { AlarmQueue } from "./alarm_queue.ts";

/** What an alarm calls. An error that it throws goes into the code that was interrupted. */
export type AlarmHandler = () => void;

/** One alarm. Disposing of it cancels it. */
export interface Alarm extends Disposable {
  /** What it calls; without one, the `defaultHandler`. */
  handler: AlarmHandler | undefined;
  /** The time until it is due; 0 from then on, and once it has been cancelled. */
  readonly remaining: number;
  /** Removes it, as `clear()` would. It does nothing if the alarm is gone. */
  cancel(): void;
}

function alarmClock(): never {
  throw new TimeoutError("Alarm clock!");
}

class QueuedAlarm implements Alarm {
  readonly #queue: AlarmQueue;
  readonly #entry: Entry;

  constructor(queue: AlarmQueue, entry: Entry) {
    this.#queue = queue;
    this.#entry = entry;
  }

  get handler(): AlarmHandler | undefined {
    return this.#entry.handler;
  }

  set handler(handler: AlarmHandler | undefined) {
    this.#queue.list.setHandler(this.#entry, optionalCallable("handler", handler));
  }

  get remaining(): number {
    return this.#entry.place < 0 ? 0 : Math.max(this.#entry.due - native.evint_now(), 0);
  }

  cancel(): void {
    const wasFirst = this.#entry.place >= 0 && this.#queue.list.at(0) === this.#entry;
    this.#queue.remove(this.#entry);
    if (wasFirst) this.#queue.release();
  }

  [Symbol.dispose](): void {
    this.cancel();
  }
}

/**
 * Any number of alarms, which reach busy code at checkpoints and leave SIGALRM alone. Each counts from
 * when it was set. What a handler throws comes out of the checkpoint, or is an uncaught error if the thread
 * was idle; the other alarms still fire.
 *
 * An index counts from the oldest alarm, or if negative from the newest.
 *
 * @example
 * ```ts
 * import { Alarms, checkpoint } from "evint";
 *
 * using alarms = new Alarms();
 * alarms.alarm(20);
 * try {
 *   for (;;) checkpoint();
 * } catch (error) {
 *   console.log(String(error)); // TimeoutError: Alarm clock!
 * }
 * ```
 */
export class Alarms implements Disposable, Refable {
  readonly #queue: AlarmQueue;
  #defaultHandler: AlarmHandler = alarmClock;
  #closed = false;

  /**
   * In "queued" order, the default, alarms fire in the order in which they were set, so one that is due
   * waits for the older ones. In "concurrent" order each fires when it is due.
   */
  constructor(options: { order?: "queued" | "concurrent" } & ShieldOptions = {}) {
    const { order = "queued", shield } = knownOptions(options, ["order", "shield"]);
    const inOrder = oneOf("order", order, ["queued", "concurrent"]) === "queued";
    this.#queue = new AlarmQueue(inOrder, shieldOption(shield), () => this.#defaultHandler.call(undefined));
  }

  #open(): AlarmQueue {
    if (this.#closed) throw new ClosedError("The Alarms are closed");
    return this.#queue;
  }

  #position(index: number): number {
    const { length } = this.#open().list;
    if (length === 0 && typeof index === "number") {
      throw new RangeError(`There is no alarm, so none at index ${index}`);
    }
    return (integer("index", index, -length, length - 1) + length) % length;
  }

  /** What an alarm without a handler calls. At first it throws a TimeoutError, "Alarm clock!". */
  get defaultHandler(): AlarmHandler {
    return this.#defaultHandler;
  }

  set defaultHandler(handler: AlarmHandler) {
    this.#defaultHandler = callable("defaultHandler", handler);
  }

  /** How many alarms are waiting. */
  get length(): number {
    return this.#queue.list.length;
  }

  /** Sets an alarm for `ms` from now. */
  set(ms: number, handler?: AlarmHandler): Alarm {
    const queue = this.#open();
    return new QueuedAlarm(queue, queue.add(duration("ms", ms), optionalCallable("handler", handler)));
  }

  /** Sets an alarm without a handler. For 0 it clears the newest alarm instead, if there is one. */
  alarm(ms: number): void {
    if (ms !== 0) this.set(ms);
    else if (this.#open().list.length > 0) this.clear(-1);
  }

  /**
   * Removes up to `count` alarms (by default one) from `index` on (by default the oldest, if there is one).
   * Alarms that were due and waiting behind them fire before it returns, or after the running callback.
   */
  clear(index?: number, count: number = 1): void {
    const queue = this.#open();
    if (count !== Infinity) integer("count", count, 0, Number.MAX_SAFE_INTEGER);
    const first = index === undefined ? 0 : this.#position(index);
    for (let left = count; left > 0 && first < queue.list.length; left--) queue.remove(queue.list.at(first));
    if (first === 0 && count > 0) queue.release();
  }

  /** Gives a handler to the alarm at `index`, or else to the newest one that has none. */
  setHandler(handler: AlarmHandler | undefined, index?: number): void {
    optionalCallable("handler", handler);
    const { list } = this.#open();
    const entry = index === undefined ? list.newestWithoutHandler() : list.at(this.#position(index));
    if (!entry) throw new RangeError("There is no alarm without a handler: give an index");
    list.setHandler(entry, handler);
  }

  /** The handler of the alarm at `index`, or else of the newest alarm, if there is one. */
  getHandler(index?: number): AlarmHandler | undefined {
    const { list } = this.#open();
    if (index === undefined) return list.length > 0 ? list.at(list.length - 1).handler : undefined;
    return list.at(this.#position(index)).handler;
  }

  /** Replaces an alarm(2) that native code has left running by one of these, for the time it had left. */
  adopt(handler?: AlarmHandler): Alarm | undefined {
    optionalCallable("handler", handler);
    // Whatever may fail does so before the kernel's alarm is gone.
    const placeholder = this.set(Infinity);
    try {
      const left = native.evint_alarm_take();
      return left > 0 ? this.set(left, handler) : undefined;
    } finally {
      placeholder.cancel();
    }
  }

  /** Makes waiting alarms keep the process running, as they do at first. */
  ref(): this {
    this.#open().setRef(true);
    return this;
  }

  /** Lets the process end while alarms are waiting. */
  unref(): this {
    this.#queue.setRef(false);
    return this;
  }

  /** Whether it is ref'ed. */
  hasRef(): boolean {
    return this.#queue.hasRef;
  }

  /** Drops every alarm without firing it. */
  close(): void {
    this.#closed = true;
    const { list } = this.#queue;
    while (list.length > 0) this.#queue.remove(list.at(list.length - 1));
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}
