import { FACT_COUNT, MAX_WATCHERS, native } from "../../ffi/mod.ts";
import { ClosedError } from "../common/errors.ts";
import { checked, failure } from "../common/system_result.ts";
import { openContext } from "../interrupt/context.ts";
import { readBatch } from "./batch.ts";
import { Events } from "./events.ts";
import type { Loop } from "./loop.ts";
import { inCallingOrder, type Pendable, PendingQueue } from "./pending_queue.ts";

/** A watcher, as its loop sees it. */
export interface Member extends Pendable {
  /** Calls back. */
  fire(events: number): void;
  /** It has stopped by itself, and its last event is still to come. */
  ended(): void;
  stop(): unknown;
  keepsLoopRunning(): boolean;
  /** For a periodic that computes its own times. */
  reschedule?(): void;
}

/** A watcher that fires at a phase of every iteration. */
export interface PhaseMember extends Member {
  readonly event: number;
  /** Since it was started. */
  readonly hasFired: boolean;
}

/** What advances a loop outside run(): a native thread, or a loop that it is embedded in. */
export interface Driver {
  /** Something was started, stopped, fed or ref'ed. */
  changed(): void;
  /** The loop as a whole was suspended, resumed, renewed or the like. */
  controlled(): void;
  /** Returns whether it has begun an iteration, which the run has to finish. */
  beginRun(): boolean;
  endRun(): void;
  /** The loop is about to go. */
  close(): void;
}

// How many more callbacks than were pending one call runs, so that watchers that feed each other can be left.
const FEED_ALLOWANCE = 1024;

const { PREPARE, CHECK } = Events;

const facts = new Float64Array(FACT_COUNT);

/** The state of one loop, shared by its facade, its watchers and its driver. */
export class LoopCore {
  /** -1 once closed, which every native call refuses. */
  handle: number;
  /** What the program knows the loop by. */
  readonly facade: Loop;
  readonly pending = new PendingQueue<Member>();
  /** The active watchers, by id. */
  readonly members: Array<Member | undefined> = [];
  readonly toReschedule = new Set<Member>();
  readonly cleanups = new Set<Member>();
  readonly phases = new Set<PhaseMember>();
  /** Changes whenever a watcher fires, other than the prepare and check watchers that always do. */
  progress = 0;
  driver: Driver | undefined = undefined;
  /** Active watchers that keep the loop running. */
  refCount = 0;
  /** Counts the calls of feedFd() by descriptor, since the kernel would not confirm their events. */
  readonly descriptorFeeds = new Map<number, number>();
  depth = 0;
  breaking: "one" | "all" | "cancel" = "cancel";
  suspended = false;

  readonly #freeIds: number[] = [];
  #closing = false;

  constructor(facade: Loop, flags: number) {
    this.facade = facade;
    const context = openContext();
    this.handle = checked(native.evint_loop_open(context, flags), "create a loop");
  }

  get closed(): boolean {
    return this.handle < 0;
  }

  /** Whether invokePending() has anything to do. */
  get hasWork(): boolean {
    return this.pending.count > 0 || this.toReschedule.size > 0;
  }

  open(): number {
    if (this.handle < 0) throw new ClosedError("The loop is closed");
    return this.handle;
  }

  /** Passes on a native call's result, unless it is a failure. One of libev's own also closes the loop. */
  checked(result: number, doing: string): number {
    if (result >= 0) return result;
    this.open();
    const error = failure(result, doing);
    if (native.evint_loop_describe(this.handle, facts) < 0) {
      error.message += ". The loop has been closed";
      this.close();
    }
    throw error;
  }

  control(action: number, value: number, doing: string): void {
    this.checked(native.evint_loop_control(this.handle, action, value), doing);
    this.driver?.controlled();
  }

  fact(which: number): number {
    this.checked(native.evint_loop_describe(this.handle, facts), "read the loop's state");
    return facts[which];
  }

  /** Returns an id, and keeps the watcher from being garbage-collected. */
  add(member: Member): number {
    const id = this.#freeIds.pop() ?? this.members.length;
    if (id === MAX_WATCHERS) {
      throw new RangeError(`A loop cannot have more than ${MAX_WATCHERS} active watchers`);
    }
    this.members[id] = member;
    return id;
  }

  remove(id: number): void {
    this.members[id] = undefined;
    this.#freeIds.push(id);
  }

  recountRefs(): void {
    this.refCount = [...new Set(this.members)].filter((member) => member?.keepsLoopRunning()).length;
    this.driver?.changed();
  }

  takeBatch(): void {
    if (this.handle >= 0) this.checked(readBatch(this), "run the loop");
    if (this.toReschedule.size > 0) this.driver?.changed();
  }

  /** Calls pending watchers. If they keep feeding more, some are left pending. */
  invokePending(): void {
    if (this.toReschedule.size > 0) this.#reschedule();
    const { pending } = this;
    for (let left = pending.count + FEED_ALLOWANCE; left > 0; left--) {
      const member = pending.pop();
      if (member === undefined) return;
      const events = pending.poppedEvents;
      if (events !== PREPARE && events !== CHECK) this.progress++;
      member.fire(events);
    }
  }

  #reschedule(): void {
    for (const member of this.toReschedule) {
      member.reschedule!();
      this.toReschedule.delete(member);
    }
  }

  close(): void {
    if (this.#closing) return;
    this.#closing = true;
    try {
      for (const member of inCallingOrder(this.cleanups)) {
        if (this.cleanups.has(member)) member.fire(Events.CLEANUP);
      }
    } finally {
      this.#release();
    }
  }

  #release(): void {
    const { driver } = this;
    this.driver = undefined;
    driver?.close();
    for (const member of this.members) member?.stop();
    for (let member; (member = this.pending.pop());) member.stop();
    const { handle } = this;
    this.handle = -1;
    native.evint_loop_close(handle);
  }
}
