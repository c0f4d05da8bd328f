import { native } from "../../../ffi/mod.ts";
import { type AbortListener, addAbortListener, removeAbortListener } from "../../common/abort_listeners.ts";
import { reportError } from "../../common/callback_errors.ts";
import { isUnwinding } from "../../common/stops.ts";
import { flag, optionalCallable } from "../../common/validate.ts";
import { makeRoomOnStack } from "../../thread/stack_room.ts";
import { eventMask } from "../core/events.ts";
import type { Facade, LoopCore } from "../core/loop_core.ts";
import { type CoreWatcher, MIN_PRIORITY } from "../core/pending_queue.ts";
import { type Ending, type Iterated, iterateEvents, type Observer } from "./observers.ts";
import {
  type Callback,
  Extras,
  NO_EXTRAS,
  readExtras,
  toLevel,
  WATCHER_OPTIONS,
  type WatcherOptions,
} from "./options.ts";

const STOPPED = -1;

/** The watcher that is in the middle of start() or stop(), and so neither started nor stopped. */
const changing: { watcher: BaseWatcher | undefined } = { watcher: undefined };
/** The watchers that are inside whileBusy(), innermost last. */
const busy: BaseWatcher[] = [];

/** For a forced stop. The result stops a watcher whose start() or stop() that has cut short. */
export function saveWatchers(): () => void {
  const { length } = busy;
  return () => {
    busy.length = length;
    changing.watcher?.stop().core.recountRefs();
  };
}

/**
 * All that the kinds of watcher share; `Watcher` in loop.ts documents the public members.
 *
 * A watcher has a native side only while it is active, under an id from its loop. So a kind keeps its
 * settings in its own fields, passes them on in `startNative()`, and sets them through `change()`, which
 * restarts it.
 */
export abstract class BaseWatcher implements CoreWatcher, Iterated, AbortListener {
  pendingEvents: number | undefined = undefined;
  readonly core: LoopCore;
  protected nativeId = STOPPED;
  #callback: Callback<this> | undefined = undefined;
  #extras = NO_EXTRAS;
  // The methods are `private` rather than #private, since V8 would add a word to every watcher for those.

  constructor(core: LoopCore) {
    this.core = core;
  }

  /** Starts the native side under `nativeId`, in place of what runs there. A throw changes nothing. */
  protected abstract startNative(): void;

  /** Stops the native side. */
  protected stopNative(): void {
    native.evint_watcher_stop(this.core.handle, this.nativeId);
  }

  /** The second half of construction, once the kind's own fields are set. `keys` are all its options. */
  setUp(callback?: Callback<never>, options?: WatcherOptions, keys = WATCHER_OPTIONS): this {
    this.#callback = optionalCallable("callback", callback) as Callback<this> | undefined;
    if (options === undefined) return this.start();
    this.#extras = readExtras(options, keys);
    this.core.assertOpen();
    return flag("start", options.start, true) ? this.start() : this;
  }

  private ownExtras(): Extras {
    return this.#extras === NO_EXTRAS ? this.#extras = new Extras() : this.#extras;
  }

  get level(): number {
    return this.#extras.level;
  }

  get data(): unknown {
    return this.#extras.data;
  }

  set data(data: unknown) {
    this.ownExtras().data = data;
  }

  get loop(): Facade {
    return this.core.facade;
  }

  get active(): boolean {
    return this.nativeId !== STOPPED;
  }

  get pending(): boolean {
    this.core.takeBatch();
    return this.pendingEvents !== undefined;
  }

  get callback(): Callback<this> | undefined {
    return this.#callback;
  }

  set callback(callback: Callback<this> | undefined) {
    this.#callback = optionalCallable("callback", callback);
    this.resumeEvents();
  }

  get priority(): number {
    return this.level + MIN_PRIORITY;
  }

  set priority(priority: number) {
    const level = toLevel(priority);
    const assign = (value: number): number => this.ownExtras().level = value;
    if (this.active && this.canRestart()) {
      this.change(this.level, level, assign);
      return;
    }
    this.core.assertOpen();
    if (this.active) this.prioritize(level + MIN_PRIORITY);
    const events = this.core.pending.clear(this);
    assign(level);
    if (events !== undefined) this.core.pending.feed(this, events);
  }

  /**
   * Whether a change of priority may restart it. Most kinds have events that come only once, or on a
   * schedule, and would lose one that way.
   */
  protected canRestart(): boolean {
    return false;
  }

  /** Changes the priority of the native side, without a restart. */
  protected prioritize(priority: number): void {
    const { core } = this;
    core.checked(native.evint_watcher_prioritize(core.handle, this.nativeId, priority), "set a priority");
  }

  start(): this {
    const { core } = this;
    core.assertOpen();
    if (this.nativeId !== STOPPED || this.#extras.abortSignal?.aborted) return this;
    makeRoomOnStack();
    changing.watcher = this;
    const id = this.nativeId = core.add(this);
    if (this.keepsLoopRunning()) core.refCount++;
    try {
      this.startNative();
    } catch (error) {
      if (this.nativeId === id) this.stop();
      changing.watcher = undefined;
      throw error;
    }
    if (this.#extras.abortSignal) addAbortListener(this.#extras.abortSignal, this);
    core.driver?.changed();
    changing.watcher = undefined;
    return this;
  }

  onAbort(): void {
    this.stop();
  }

  stop(): this {
    changing.watcher = this;
    if (this.nativeId !== STOPPED) {
      this.stopNative();
      this.ended();
    }
    this.core.pending.clear(this);
    if (this.#extras !== NO_EXTRAS) this.finish("stopped");
    this.core.driver?.changed();
    changing.watcher = undefined;
    return this;
  }

  keepsLoopRunning(): boolean {
    return this.nativeId !== STOPPED && this.#extras.ref;
  }

  ended(): void {
    const id = this.nativeId;
    if (id === STOPPED) return;
    if (this.keepsLoopRunning()) this.core.refCount--;
    this.nativeId = STOPPED;
    this.core.remove(id);
  }

  /** Tells its observers that no more events will come. */
  private finish(how: Ending): void {
    const { observers, abortSignal } = this.#extras;
    if (abortSignal) removeAbortListener(abortSignal, this);
    for (const observer of [...observers ?? []]) if (observers!.delete(observer)) observer.onEnd(how);
  }

  /** For a kind that must know when the program calls back into it: `isBusy` is true while `action` runs. */
  protected whileBusy<T>(action: () => T): T {
    const outer = busy.push(this) - 1;
    try {
      return action();
    } finally {
      busy.length = outer;
    }
  }

  protected get isBusy(): boolean {
    return busy.includes(this);
  }

  /** Sets something that `startNative()` reads. An active watcher restarts, or is left as it was. */
  protected change<T>(before: T, after: T, assign: (value: T) => void): this {
    this.core.assertOpen();
    assign(after);
    if (this.nativeId === STOPPED) return this;
    const events = this.core.pending.clear(this);
    try {
      this.startNative();
    } catch (error) {
      assign(before);
      if (events !== undefined && this.active) this.core.pending.feed(this, events);
      throw error;
    }
    this.core.driver?.changed();
    return this;
  }

  /** What the loop calls for a pending watcher. */
  fire(events: number): void {
    try {
      if (this.#extras !== NO_EXTRAS) this.tellObservers(events);
      const callback = this.#callback;
      callback?.(this, events);
    } catch (error) {
      this.report(error);
    } finally {
      if (this.#extras !== NO_EXTRAS) this.finishIfOver();
    }
  }

  // Apart from fire(), which the JITs inline only while it is short.
  private tellObservers(events: number): void {
    const { observers } = this.#extras;
    if (observers) { for (const observer of [...observers]) observer.onEvents(events); }
  }

  protected finishIfOver(): void {
    if (!this.active && this.pendingEvents === undefined) this.finish("by itself");
  }

  /** A stop must get out to its scope. Any other error goes to the handler, and the loop carries on. */
  protected report(error: unknown): void {
    if (isUnwinding(error)) throw error;
    reportError(error, this);
  }

  invoke(events: number = 0): void {
    this.core.assertOpen();
    this.fire(eventMask(events));
  }

  feed(events: number): void {
    this.core.assertOpen();
    this.core.pending.feed(this, eventMask(events));
    this.core.driver?.changed();
  }

  clearPending(): number {
    this.core.takeBatch();
    const events = this.core.pending.clear(this) ?? 0;
    this.finishIfOver();
    this.core.driver?.changed();
    return events;
  }

  private setRef(ref: boolean): this {
    const before = this.keepsLoopRunning();
    this.ownExtras().ref = ref;
    this.core.refCount += Number(this.keepsLoopRunning()) - Number(before);
    this.core.driver?.changed();
    return this;
  }

  ref(): this {
    return this.setRef(true);
  }

  unref(): this {
    return this.setRef(false);
  }

  hasRef(): boolean {
    return this.#extras.ref;
  }

  // The rest serves `for await`: see observers.ts.

  observe(observer: Observer): () => void {
    const observers = this.ownExtras().observers ??= new Set();
    observers.add(observer);
    this.finishIfOver();
    return () => observers.delete(observer);
  }

  /** Whether one iteration is all that hears of its events. */
  protected isOnlyIterated(): boolean {
    return this.#callback === undefined && this.#extras.observers?.size === 1;
  }

  holdBack(_events: number): boolean {
    return false;
  }

  resumeEvents(): void {}

  iterationLeft(): void {
    if (this.#callback === undefined && this.#extras.observers?.size === 0) this.stop();
    else this.resumeEvents();
  }

  [Symbol.asyncIterator](): AsyncIterator<number> {
    return iterateEvents(this);
  }

  [Symbol.dispose](): void {
    this.stop();
  }
}
