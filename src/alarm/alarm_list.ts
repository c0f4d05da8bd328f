import { RankedSet } from "./ranked_set.ts";

export interface Entry {
  /** Its place in the list's storage, or -1 once it has left. */
  place: number;
  handler: (() => void) | undefined;
  /** On the clock of evint_now(). */
  readonly due: number;
  readonly serial: number;
}

/** Alarms in the order in which they were set. Any of them is found or removed in logarithmic time. */
export class AlarmList {
  // A removal leaves a hole, until the storage is full and gets rebuilt.
  #places: Array<Entry | undefined> = [];
  #capacity = 0;
  #all = new RankedSet(0);
  #withoutHandler = new RankedSet(0);

  get length(): number {
    return this.#all.size;
  }

  /** `index` counts from the oldest, and is below `length`. */
  at(index: number): Entry {
    return this.#places[this.#all.at(index)]!;
  }

  newestWithoutHandler(): Entry | undefined {
    const { size } = this.#withoutHandler;
    return size > 0 ? this.#places[this.#withoutHandler.at(size - 1)] : undefined;
  }

  push(alarm: Entry): void {
    if (this.#places.length === this.#capacity) this.rebuild();
    alarm.place = this.#places.push(alarm) - 1;
    this.#count(alarm, 1);
  }

  remove(alarm: Entry): void {
    this.#count(alarm, -1);
    this.#places[alarm.place] = undefined;
    alarm.place = -1;
  }

  setHandler(alarm: Entry, handler: Entry["handler"]): void {
    if (alarm.place >= 0) this.#count(alarm, -1);
    alarm.handler = handler;
    if (alarm.place >= 0) this.#count(alarm, 1);
  }

  #count(alarm: Entry, change: 1 | -1): void {
    this.#all.update(alarm.place, change);
    if (alarm.handler === undefined) this.#withoutHandler.update(alarm.place, change);
  }

  /** Closes the holes, and derives all else anew from the storage. */
  rebuild(): readonly Entry[] {
    const alarms = this.#places = this.#places.filter((alarm) => alarm !== undefined);
    this.#capacity = 2 ** Math.ceil(Math.log2(2 * alarms.length + 16));
    this.#all = new RankedSet(this.#capacity);
    this.#withoutHandler = new RankedSet(this.#capacity);
    alarms.forEach((alarm, place) => {
      alarm.place = place;
      this.#count(alarm, 1);
    });
    return alarms;
  }
}
