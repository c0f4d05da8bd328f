/*
 * The deadlines of the open async scopes, and the clock that they go by.
 *
 * Requests share one thread, and usually one limit. While a runaway spins up to its deadline, those of all
 * the others pass too, and it would not fail alone. So once it has been stopped, the time for which it held
 * the thread is refunded to them. So is the time that evint takes to transform a module.
 */
import { DueHeap } from "../../common/due_heap.ts";
import { excusedTime } from "../force/allowance.ts";

/**
 * A runaway in an interval takes nearly all the time for good. So that a request which hangs still fails, no
 * deadline moves by more than this many times its timeout, or by this many ms if that is more.
 */
const MOST_TIMEOUTS = 10;
const MOST_MS = 5000;

/** Compacting the heap is not worth it for fewer closed deadlines than this. */
const SLACK = 64;

let heap = new DueHeap<Deadline>();
let openCount = 0;
let serials = 0;
let refunded = 0;

const credit = (): number => refunded + excusedTime();

export class Deadline<T = unknown> {
  readonly timeout: number;
  /** Undefined once it is closed. It then stays in the heap, until it comes to the top or that is compacted. */
  owner: T | undefined;
  /** Its place in the heap: when it was to end, as of being put there. */
  due = 0;
  readonly serial = serials++;
  readonly #unmoved: number;
  #creditBefore = credit();

  constructor(owner: T, timeout: number, now: number) {
    this.owner = owner;
    this.timeout = timeout;
    this.#unmoved = now + timeout;
    this.enqueue();
    openCount++;
  }

  get endsAt(): number {
    const most = Math.max(MOST_TIMEOUTS * this.timeout, MOST_MS);
    return this.#unmoved + Math.min(credit() - this.#creditBefore, most);
  }

  /** For one that takeDue() has returned, and that is to be returned again. */
  enqueue(): void {
    this.due = this.endsAt;
    heap.push(this);
  }

  /** Keeps it out of a refund. */
  charge(ms: number): void {
    this.#creditBefore += ms;
  }

  close(): void {
    this.owner = undefined;
    if (heap.top === this) heap.dropTop();
    if (heap.size > 2 * --openCount + SLACK) heap = heap.filter(({ owner }) => owner !== undefined);
  }
}

/** Puts off every open deadline. */
export function refund(ms: number): void {
  refunded += ms;
}

/** No deadline ends before this one is `due`, apart from those that have been taken. */
export function earliest(): Deadline | undefined {
  while (heap.top && heap.top.owner === undefined) heap.dropTop();
  return heap.top;
}

/** Takes each deadline that has passed out of the heap, earliest first, and gives it to `take`. */
export function takeDue<T>(now: number, take: (deadline: Deadline<T>) => void): void {
  while ((earliest()?.due ?? Infinity) <= now) {
    const deadline = heap.top as Deadline<T>;
    const hasPassed = deadline.endsAt <= now;
    if (hasPassed) take(deadline);
    heap.dropTop();
    if (!hasPassed) deadline.enqueue();
  }
}
