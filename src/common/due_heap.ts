export interface Due {
  readonly due: number;
  /** Decides between equal times. */
  readonly serial: number;
}

const compare = (a: Due, b: Due): number => a.due === b.due ? a.serial - b.serial : a.due - b.due;

/** A binary heap, with the earliest on top. */
export class DueHeap<T extends Due> {
  readonly #items: T[];

  constructor(items: readonly T[] = []) {
    this.#items = items.toSorted(compare);
  }

  get size(): number {
    return this.#items.length;
  }

  /** In no particular order. */
  get items(): readonly T[] {
    return this.#items;
  }

  get top(): T | undefined {
    return this.#items[0];
  }

  push(item: T): void {
    const items = this.#items;
    let place = items.length;
    for (let parent; place > 0 && compare(item, items[parent = (place - 1) >> 1]) < 0; place = parent) {
      items[place] = items[parent];
    }
    items[place] = item;
  }

  /** As with push(), a forced stop may leave another item in it twice, but loses none. */
  dropTop(): void {
    const items = this.#items;
    const size = items.length - 1;
    const last = items[size];
    let place = 0;
    for (let child; (child = 2 * place + 1) < size; place = child) {
      if (child + 1 < size && compare(items[child + 1], items[child]) < 0) child++;
      if (compare(last, items[child]) <= 0) break;
      items[place] = items[child];
    }
    items[place] = last;
    items.pop();
  }
}
