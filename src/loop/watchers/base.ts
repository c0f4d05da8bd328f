import { native } from "../../../ffi/mod.ts";
import { reportError } from "../../common/callback_errors.ts";
import { flag, optionalCallable } from "../../common/validate.ts";
import { state } from "../../interrupt/dispatch.ts";
import { repairs } from "../../interrupt/forced_stop.ts";
import type { LoopCore, Member } from "../core.ts";
import { eventMask } from "../events.ts";
import type { Loop } from "../loop.ts";
import { MIN_PRIORITY } from "../pending_queue.ts";
import { Extras, NO_EXTRAS, readExtras, toLevel } from "./extras.ts";
import { type Ending, type Iterated, iterateEvents, type Observer } from "./observers.ts";
import type { Callback, Watcher, WatcherOptions } from "./watcher.ts";

const STOPPED = -1;

// The watcher that is being started or stopped. If the engine cuts that short, it ends up stopped.
const underway: { watcher: BaseWatcher | undefined } = { watcher: undefined };

/** All that the kinds of watcher share. A kind supplies `launch()`, and perhaps `halt()`. */
export abstract class BaseWatcher implements Watcher, Member, Iterated {
  pendingEvents: number | undefined = undefined;
  protected readonly core: LoopCore;
  protected nativeId = STOPPED;
  #callback: Callback<Watcher> | undefined = undefined;
  #extras = NO_EXTRAS;
  // No method is #private, as that would cost each watcher another word.

  static {
    repairs.add(() => underway.watcher?.stop().core.recountRefs());
  }

  constructor(core: LoopCore) {
    this.core = core;
  }

  /** Starts the native side under `nativeId`, replacing what runs there. If it throws, nothing has changed. */
  protected abstract launch(): void;

  /** Stops the native side. */
  protected halt(): void {
    native.evint_watcher_stop(this.core.handle, this.nativeId);
  }

  /** The second half of construction, once the kind's own fields are set. */
  setUp(callback: Callback<never> | undefined, options: WatcherOptions | undefined): this {
    this.#callback = optionalCallable("callback", callback) as Callback<Watcher> | undefined;
    if (options === undefined) return this.start();
    this.#extras = readExtras(options);
    this.core.open();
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

  get loop(): Loop {
    return this.core.facade;
  }

  get active(): boolean {
    return this.nativeId !== STOPPED;
  }

  get pending(): boolean {
    this.core.takeBatch();
    return this.pendingEvents !== undefined;
  }

  get callback(): Callback<Watcher> | undefined {
    return this.#callback;
  }

  set callback(callback: Callback<Watcher> | undefined) {
    this.#callback = optionalCallable("callback", callback);
    this.goOn();
  }

  get priority(): number {
    return this.level + MIN_PRIORITY;
  }

  set priority(priority: number) {
    const level = toLevel(priority);
    const assign = (value: number): number => this.ownExtras().level = value;
    if (this.active && this.bearsRestart()) {
      this.change(this.level, level, assign);
      return;
    }
    this.core.open();
    if (this.active) this.prioritize(level + MIN_PRIORITY);
    const events = this.core.pending.clear(this);
    assign(level);
    if (events !== undefined) this.core.pending.feed(this, events);
  }

  /** False for a kind whose events come only once, or on a schedule, so that a restart would lose them. */
  protected bearsRestart(): boolean {
    return true;
  }

  /** Changes the priority of the native side, without a restart. */
  protected prioritize(priority: number): void {
    const { core } = this;
    core.checked(native.evint_watcher_prioritize(core.handle, this.nativeId, priority), "set a priority");
  }

  start(): this {
    const { core } = this;
    core.open();
    if (this.nativeId !== STOPPED || this.#extras.abortSignal?.aborted) return this;
    underway.watcher = this;
    const id = this.nativeId = core.add(this);
    if (this.keepsLoopRunning()) core.refCount++;
    try {
      this.launch();
    } catch (error) {
      if (this.nativeId === id) this.stop();
      underway.watcher = undefined;
      throw error;
    }
    // The watcher is its own listener, so that adding it twice does nothing.
    this.#extras.abortSignal?.addEventListener("abort", this);
    core.driver?.changed();
    underway.watcher = undefined;
    return this;
  }

  handleEvent(): void {
    this.stop();
  }

  stop(): this {
    underway.watcher = this;
    if (this.nativeId !== STOPPED) {
      this.halt();
      this.ended();
    }
    this.core.pending.clear(this);
    if (this.#extras !== NO_EXTRAS) this.finish("stopped");
    this.core.driver?.changed();
    underway.watcher = undefined;
    return this;
  }

  keepsLoopRunning(): boolean {
    return this.nativeId !== STOPPED && this.#extras.ref && this.holdsLoop();
  }

  ended(): void {
    const id = this.nativeId;
    if (id === STOPPED) return;
    if (this.keepsLoopRunning()) this.core.refCount--;
    this.nativeId = STOPPED;
    this.core.remove(id);
  }

  private finish(how: Ending): void {
    const { observers, abortSignal } = this.#extras;
    abortSignal?.removeEventListener("abort", this);
    for (const observer of [...observers ?? []]) if (observers!.delete(observer)) observer.onEnd(how);
  }

  protected holdsLoop(): boolean {
    return true;
  }

  /** Sets something that `launch()` reads. An active watcher restarts, or is left as it was. */
  protected change<T>(before: T, after: T, assign: (value: T) => void): this {
    this.core.open();
    assign(after);
    if (this.nativeId === STOPPED) return this;
    const events = this.core.pending.clear(this);
    try {
      this.launch();
    } catch (error) {
      assign(before);
      if (events !== undefined && this.active) this.core.pending.feed(this, events);
      throw error;
    }
    this.core.driver?.changed();
    return this;
  }

  fire(events: number): void {
    const { observers } = this.#extras;
    try {
      if (observers) { for (const observer of [...observers]) observer.onEvents(events); }
      const callback = this.#callback;
      callback?.(this, events);
    } catch (error) {
      this.report(error);
    } finally {
      if (this.#extras !== NO_EXTRAS) this.finishIfOver();
    }
  }

  protected finishIfOver(): void {
    if (!this.active && this.pendingEvents === undefined) this.finish("by itself");
  }

  protected report(error: unknown): void {
    if (state.scopes?.isUnwinding(error)) throw error;
    reportError(error, this);
  }

  invoke(events: number = 0): void {
    this.core.open();
    this.fire(eventMask(events));
  }

  feed(events: number): void {
    this.core.open();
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
    if (this.active && this.holdsLoop()) this.core.refCount += Number(ref) - Number(this.#extras.ref);
    this.ownExtras().ref = ref;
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

  goOn(): void {}

  abandoned(): void {
    if (this.#callback === undefined && this.#extras.observers?.size === 0) this.stop();
    else this.goOn();
  }

  [Symbol.asyncIterator](): AsyncIterator<number> {
    return iterateEvents(this);
  }

  [Symbol.dispose](): void {
    this.stop();
  }
}
