import { FACT_COUNT, MAX_WATCHERS, native } from "../../../ffi/mod.ts";
import { ClosedError } from "../../common/errors.ts";
import { checked, failure } from "../../common/system_result.ts";
import { wrongType } from "../../common/validate.ts";
import { openNativeContext } from "../../thread/open_context.ts";
import { type BatchTarget, callUnread, fetchBatch, readBatch } from "./batch.ts";
import { Events } from "./events.ts";
import { type CoreWatcher, inCallingOrder, PendingQueue } from "./pending_queue.ts";

/** The Loop that the program knows. That class rests on this one, so here it is only passed along. */
// deno-lint-ignore no-explicit-any
export type Facade = any;

/** A watcher that fires at a phase of every iteration. */
export interface PhaseWatcher extends CoreWatcher {
  readonly event: number;
  /** Whether it has done so since it was started. */
  readonly hasFired: boolean;
}

/** What advances a loop outside run(): a native thread, or a loop that it is embedded in. */
export interface Driver {
  /** Something was started, stopped, fed or ref'ed. */
  changed(): void;
  /** The loop as a whole was suspended, resumed, renewed or the like. */
  controlled?(): void;
  /** Returns whether it has begun an iteration, which the run has to finish. */
  beginRun?(): boolean;
  endRun?(): void;
  /** The loop is about to go. */
  close(): void;
}

// Watchers that feed each other would keep invokePending() going for ever. It runs this many extra callbacks
// at most.
const FEED_ALLOWANCE = 1024;

const { PREPARE, CHECK } = Events;

const facts = new Float64Array(FACT_COUNT);
const cores = new WeakMap<object, LoopCore>();

export function coreOfLoop(loop: Facade): LoopCore {
  const core = cores.get(loop);
  if (!core) throw wrongType("inner", "a Loop", loop);
  return core;
}

/**
 * The state of one loop, shared by its facade, its watchers and its driver.
 *
 * The native side knows only which watchers are started. What is pending, what keeps the loop running, and
 * the order of callbacks are all kept here, since callbacks run only after libev has returned. Whoever
 * advances the loop calls takeBatchToCall() and then invokePending().
 */
export class LoopCore implements BatchTarget {
  /** -1 once closed, which every native call refuses. */
  handle: number;
  readonly facade: Facade;
  /** For batch.ts. All others use `pending`. */
  readonly queue = new PendingQueue();
  /** The active watchers, by id. */
  readonly watchers: Array<CoreWatcher | undefined> = [];
  readonly toReschedule = new Set<CoreWatcher>();
  readonly cleanups = new Set<CoreWatcher>();
  readonly phases = new Set<PhaseWatcher>();
  /** Changes whenever a watcher fires, other than the prepare and check watchers that always do. */
  progress = 0;
  driver: Driver | undefined = undefined;
  /** Active watchers that keep the loop running. */
  refCount = 0;
  /** Counts feedFd() by descriptor, so that an io watcher can tell such events from the kernel's. */
  readonly descriptorFeeds = new Map<number, number>();
  /** How many calls of run() are under way. */
  depth = 0;
  /** It stays set once it is closed. */
  isClosing = false;
  /** What break() has asked for. As in libev, "cancel" means that there is no break. */
  breaking: "one" | "all" | "cancel" = "cancel";
  /** They are called last of all in close(). */
  readonly closeListeners = new Set<() => void>();

  readonly #freeIds: number[] = [];
  #suspendedAt: number | undefined;
  #suspendedFor = 0;

  constructor(facade: Facade, flags: number) {
    this.facade = facade;
    const context = openNativeContext();
    this.handle = checked(native.evint_loop_open(context, flags), "create a loop");
    cores.set(facade, this);
  }

  get closed(): boolean {
    return this.handle < 0;
  }

  get suspended(): boolean {
    return this.#suspendedAt !== undefined;
  }

  set suspended(suspended: boolean) {
    const { time } = this;
    if (this.suspended) this.#suspendedFor = native.evint_now() - time;
    this.#suspendedAt = suspended ? time : undefined;
  }

  /** The clock that its timers go by, which stands still while it is suspended. */
  get time(): number {
    return this.#suspendedAt ?? native.evint_now() - this.#suspendedFor;
  }

  get pending(): PendingQueue {
    readBatch();
    return this.queue;
  }

  /** Whether invokePending() has anything to do. */
  get hasWork(): boolean {
    return this.pending.count > 0 || this.toReschedule.size > 0;
  }

  /** Returns the native handle, or throws if it is closed. */
  assertOpen(): number {
    if (this.handle < 0) throw new ClosedError("The loop is closed");
    return this.handle;
  }

  /** Passes on a native call's result, or throws. If libev itself has failed, it closes the loop. */
  checked(result: number, doing: string): number {
    if (result >= 0) return result;
    this.assertOpen();
    const error = failure(result, doing);
    if (native.evint_loop_describe(this.handle, facts) < 0) {
      error.message += ". The loop has been closed";
      this.close();
    }
    throw error;
  }

  control(action: number, value: number, doing: string): void {
    this.checked(native.evint_loop_control(this.handle, action, value), doing);
    this.driver?.controlled?.();
  }

  /** Reads one of the FACT_* numbers. */
  fact(which: number): number {
    this.checked(native.evint_loop_describe(this.handle, facts), "read the loop's state");
    return facts[which];
  }

  /** Returns an id, and keeps the watcher from being garbage-collected. */
  add(watcher: CoreWatcher): number {
    // An unread entry may still bear the id that is about to be used again.
    readBatch();
    const id = this.#freeIds.pop() ?? this.watchers.length;
    if (id === MAX_WATCHERS) {
      throw new RangeError(`A loop cannot have more than ${MAX_WATCHERS} active watchers`);
    }
    this.watchers[id] = watcher;
    return id;
  }

  remove(id: number): void {
    this.watchers[id] = undefined;
    this.#freeIds.push(id);
  }

  recountRefs(): void {
    this.refCount = [...new Set(this.watchers)].filter((watcher) => watcher?.keepsLoopRunning()).length;
    this.driver?.changed();
  }

  /** Makes the watchers pending that libev has reported since the last call. */
  takeBatch(): void {
    this.takeBatchToCall();
    readBatch();
  }

  /** The same, for when invokePending() is to follow. Until then, no watcher's `pendingEvents` can be trusted. */
  takeBatchToCall(): void {
    if (this.handle >= 0) this.checked(fetchBatch(this.handle, this), "run the loop");
    if (this.toReschedule.size > 0) this.driver?.changed();
  }

  /** Calls pending watchers. If they keep feeding more, some are left pending. */
  invokePending(): void {
    if (this.toReschedule.size > 0) this.#reschedule();
    callUnread(this);
    const { pending } = this;
    for (let left = pending.count + FEED_ALLOWANCE; left > 0; left--) {
      const watcher = pending.pop();
      if (watcher === undefined) return;
      this.call(watcher, pending.poppedEvents);
    }
  }

  call(watcher: CoreWatcher, events: number): void {
    if (events !== PREPARE && events !== CHECK) this.progress++;
    watcher.fire(events);
  }

  #reschedule(): void {
    for (const watcher of this.toReschedule) {
      watcher.reschedule!();
      this.toReschedule.delete(watcher);
    }
  }

  close(): void {
    if (this.isClosing) return;
    this.isClosing = true;
    try {
      for (const watcher of inCallingOrder(this.cleanups)) {
        if (this.cleanups.has(watcher)) watcher.fire(Events.CLEANUP);
      }
    } finally {
      this.#release();
    }
  }

  #release(): void {
    const { driver } = this;
    this.driver = undefined;
    driver?.close();
    for (const watcher of this.watchers) watcher?.stop();
    for (let watcher; (watcher = this.pending.pop());) watcher.stop();
    const { handle } = this;
    this.handle = -1;
    native.evint_loop_close(handle);
    for (const listener of this.closeListeners) listener();
  }
}
