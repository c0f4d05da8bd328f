/*
 * The pending watchers of a loop, kept the way libev keeps them: a stack for each priority, emptied from
 * the highest. libev's own are empty by the time JavaScript runs, so the pending state has to live here.
 *
 * A watcher is on a stack before it is marked pending, and until after it no longer is. So wherever a forced
 * stop (src/scope/force) strikes, no watcher is left pending that would never be called.
 */

export const MIN_PRIORITY = -2;
export const MAX_PRIORITY = 2;

/** A watcher, as its loop sees it. watchers/base.ts implements it for every kind. */
export interface CoreWatcher {
  /** Undefined unless it is pending. */
  pendingEvents: number | undefined;
  /** Its priority, counted from 0. */
  readonly level: number;
  /** Calls back. */
  fire(events: number): void;
  /** It has stopped by itself, and its last event is still to come. */
  ended(): void;
  stop(): unknown;
  keepsLoopRunning(): boolean;
  /** For a periodic that computes its own times. */
  reschedule?(): void;
}

/** The order in which they would be called, had they been fed in the order given. */
export function inCallingOrder<W extends CoreWatcher>(watchers: Iterable<W>): W[] {
  return [...watchers].reverse().sort((a, b) => b.level - a.level);
}

interface Stack {
  items: Array<CoreWatcher | undefined>;
  height: number;
}

export class PendingQueue {
  count = 0;
  /** The events of the watcher that `pop()` returned last. */
  poppedEvents = 0;
  // Clearing a watcher leaves its entry behind, to be skipped.
  readonly #stacks: Array<Stack> = Array.from(
    { length: MAX_PRIORITY - MIN_PRIORITY + 1 },
    () => ({ items: [], height: 0 }),
  );
  #highest = -1;

  /** A watcher that is pending already keeps its place. */
  feed(watcher: CoreWatcher, events: number): void {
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

  /** Has the watchers that `feedMore` feeds called after those of their priority that are pending already. */
  feedBehind(feedMore: () => void): void {
    const heights = this.#stacks.map(({ height }) => height);
    feedMore();
    this.#stacks.forEach((stack, level) => {
      const { items, height } = stack, before = heights[level];
      if (before > 0 && height > before) {
        stack.items = items.slice(before, height).concat(items.slice(0, before));
      }
    });
  }

  /** The level of the watcher that would be called next, or -1. */
  get highestLevel(): number {
    return this.#stacks.findLastIndex(({ items }, level) =>
      items.some((watcher) => watcher?.pendingEvents !== undefined && watcher.level === level)
    );
  }

  /** Returns what was pending. */
  clear(watcher: CoreWatcher): number | undefined {
    const events = watcher.pendingEvents;
    if (events === undefined) return undefined;
    watcher.pendingEvents = undefined;
    // Only cleared entries are left on the stacks now. pop() drops them, so that they can be collected.
    if (--this.count === 0) this.pop();
    return events;
  }

  /** The watcher to call next, which is then no longer pending. */
  pop(): CoreWatcher | undefined {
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
    // The stacks are empty, so this is right even if a forced stop has left the count off.
    this.count = 0;
    return undefined;
  }
}
