/*
 * The deadlines of the open scopes, and the clock that they go by.
 *
 * Requests share one thread, and usually one limit. While a runaway spins up to its deadline, those of all
 * the others pass too, and it would not fail alone. So once it has been stopped, the time for which it held
 * the thread is refunded to them. So is the time that evint takes to transform a module.
 */
import { DueHeap } from "../common/due_heap.ts";
import { excusedTime } from "../thread/excused_time.ts";

/**
 * A runaway in an interval takes nearly all the time for good. So that a request which hangs still fails, no
 * deadline moves by more than this many times its timeout, or by this many ms if that is more.
 */
const MOST_TIMEOUTS = 10;
const MOST_MS = 5000;

/** Compacting the heap is not worth it for fewer closed deadlines than this. */
const SLACK = 64;

/** A scope, whose class rests on this file. */
type Owner = { readonly deadline: unknown };

export class Deadline<T extends Owner> {
  readonly timeout: number;
  /** Undefined once it is closed. It then stays in the heap, until it comes to the top or that is compacted. */
  owner: T | undefined;
  /** Its place in the heap: when it was to end, as of being put there. */
  due: number;
  readonly serial: number;
  /** Once it is overdue: whether its owner's code was running when it passed. */
  wasRunning = false;
  readonly #all: Deadlines<T>;
  readonly #unmoved: number;
  readonly #mostCredit: number;
  #creditBefore: number;

  /** It moves by no more than `leeway`. */
  constructor(all: Deadlines<T>, owner: T, timeout: number, now: number, leeway: number) {
    this.owner = owner;
    this.timeout = timeout;
    this.due = this.#unmoved = now + timeout;
    this.#all = all;
    this.#mostCredit = Math.min(Math.max(MOST_TIMEOUTS * timeout, MOST_MS), leeway);
    this.#creditBefore = all.credit;
    this.serial = all.serials++;
    all.add(this);
  }

  get endsAt(): number {
    return this.#unmoved + Math.min(this.#all.credit - this.#creditBefore, this.#mostCredit);
  }

  /** Keeps it out of a refund. */
  charge(ms: number): void {
    this.#creditBefore += ms;
  }

  close(): undefined {
    this.owner = undefined;
    this.#all.remove(this);
  }
}

export class Deadlines<T extends Owner> {
  /** Those that have been found to have passed, and are not closed yet. They are out of the heap. */
  readonly overdue = new Set<Deadline<T>>();
  serials = 0;
  #heap = new DueHeap<Deadline<T>>();
  readonly #open = new Set<Deadline<T>>();
  #refunded = 0;

  /** All the time by which deadlines have been put off. */
  get credit(): number {
    return this.#refunded + excusedTime();
  }

  /** No deadline ends before this one is `due`, apart from the overdue. */
  get earliest(): Deadline<T> | undefined {
    const heap = this.#heap;
    while (heap.top && heap.top.owner === undefined) heap.dropTop();
    return heap.top;
  }

  add(deadline: Deadline<T>): void {
    this.#heap.push(deadline);
    this.#open.add(deadline);
  }

  remove(deadline: Deadline<T>): void {
    if (this.overdue.size > 0) this.overdue.delete(deadline);
    if (this.#heap.top === deadline) this.#heap.dropTop();
    this.#open.delete(deadline);
    if (this.#heap.size > 2 * this.#open.size + SLACK) this.rebuild();
  }

  /** Derives the heap anew, which also mends one that a forced stop has left half changed. */
  rebuild(): void {
    for (const deadline of this.#open) if (deadline.owner?.deadline !== deadline) this.#open.delete(deadline);
    this.#heap = new DueHeap([...this.#open].filter((deadline) => !this.overdue.has(deadline)));
  }

  /** Moves those that have passed to `overdue`, earliest first. */
  noteOverdue(now: number, wasRunning: (owner: T, late: number) => boolean): void {
    for (let deadline; (deadline = this.earliest) && deadline.due <= now;) {
      const late = now - deadline.endsAt;
      deadline.wasRunning = late >= 0 && wasRunning(deadline.owner!, late);
      if (late >= 0) this.overdue.add(deadline);
      this.#heap.dropTop();
      if (late < 0) this.#requeue(deadline);
    }
  }

  /** Puts off every deadline, the overdue too. */
  refund(ms: number): void {
    this.#refunded += ms;
    for (const deadline of this.overdue) if (this.overdue.delete(deadline)) this.#requeue(deadline);
  }

  #requeue(deadline: Deadline<T>): void {
    deadline.due = deadline.endsAt;
    this.#heap.push(deadline);
  }
}
