/*
 * The pending watchers of a loop, kept the way libev keeps them: a stack for each priority, emptied from
 * the highest. libev's own are empty by the time JavaScript runs, so the pending state has to live here.
 *
 * A forced stop can strike between any two steps. So a watcher is on a stack before it is marked pending,
 * and until after it no longer is.
 */

export const MIN_PRIORITY = -2;
export const MAX_PRIORITY = 2;

export interface Pendable {
  pendingEvents: number | undefined;
  readonly level: number;
}

interface Stack<T> {
  readonly items: Array<T | undefined>;
  height: number;
}

export class PendingQueue<T extends Pendable> {
  count = 0;
  /** The events of the watcher that `pop()` returned last. */
  poppedEvents = 0;
  // Clearing a watcher leaves its entry behind, to be skipped.
  readonly #stacks: Array<Stack<T>> = Array.from(
    { length: MAX_PRIORITY - MIN_PRIORITY + 1 },
    () => ({ items: [], height: 0 }),
  );
  #highest = -1;

  /** A watcher that is pending already keeps its place. */
  feed(watcher: T, events: number): void {
    if (watcher.pendingEvents !== undefined) {
      watcher.pendingEvents |= events;
      return;
    }
    const { level } = watcher;
    const stack = this.#stacks[level];
    stack.items[stack.height] = watcher;
    stack.height++;
    if (level > this.#highest) this.#highest = level;
    watcher.pendingEvents = events;
    this.count++;
  }

  /** Returns what was pending. */
  clear(watcher: T): number | undefined {
    const events = watcher.pendingEvents;
    if (events === undefined) return undefined;
    watcher.pendingEvents = undefined;
    // With only stale entries left, this drops them all.
    if (--this.count === 0) this.pop();
    return events;
  }

  /** The watcher to call next, which is then no longer pending. */
  pop(): T | undefined {
    for (; this.#highest >= 0; this.#highest--) {
      const stack = this.#stacks[this.#highest];
      while (stack.height > 0) {
        const watcher = stack.items[stack.height - 1]!;
        const events = watcher.level === this.#highest ? watcher.pendingEvents : undefined;
        if (events !== undefined) watcher.pendingEvents = undefined;
        stack.items[--stack.height] = undefined;
        if (events === undefined) continue;
        this.poppedEvents = events;
        this.count--;
        return watcher;
      }
    }
    // A forced stop between two statements above may have left the count off.
    this.count = 0;
    return undefined;
  }
}
