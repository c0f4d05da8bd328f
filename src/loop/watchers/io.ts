import { native } from "../../../ffi/mod.ts";
import { descriptor } from "../../common/validate.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { Events, IO_EVENTS, ioEvents } from "../core/events.ts";
import { BaseWatcher } from "./base.ts";

/**
 * Most of this class serves `for await`. A descriptor stays ready until it is read, but the body that reads
 * it runs only later, in a microtask. So the watcher pauses while the body is busy, and asks the kernel again
 * before it yields. Events that the program has fed skip both, since the kernel would not confirm them.
 */
export class Io extends BaseWatcher {
  #target: { fd: number; events: number };
  #heldBack = false;
  /** The events that the descriptor reports once for each change, rather than for as long as they hold. */
  #onceOnly = Events.NONE;
  /** Changes when a start finds another file under the number. */
  #fileSerial = 0;
  #fed = false;
  #descriptorFeeds: number | undefined;

  constructor(core: LoopCore, fd: number, events: number) {
    super(core);
    this.#target = { fd: descriptor("fd", fd), events: ioEvents(events) };
    this.#descriptorFeeds = core.descriptorFeeds.get(fd);
  }

  protected startNative(): void {
    const { fd, events } = this.#target;
    const result = native.evint_io_start(this.core.handle, this.nativeId, this.priority, fd, events);
    if (result < 0) this.core.checked(result, `watch descriptor ${fd}`);
    this.#heldBack = false;
    this.#onceOnly = result & 1 ? Events.PRIORITY : Events.NONE;
    this.#fileSerial = result >> 1;
  }

  protected override canRestart(): boolean {
    return this.#onceOnly === Events.NONE;
  }

  get fd(): number {
    return this.#target.fd;
  }

  set fd(fd: number) {
    this.set(fd, this.events);
  }

  get events(): number {
    return this.#target.events;
  }

  set events(events: number) {
    this.set(this.fd, events);
  }

  set(fd: number, events: number): this {
    const target = { fd: descriptor("fd", fd), events: ioEvents(events) };
    return this.change(this.#target, target, (value) => this.#target = value);
  }

  override feed(events: number): void {
    super.feed(events);
    this.#fed = true;
  }

  override invoke(events?: number): void {
    this.#fed = true;
    super.invoke(events);
  }

  /** Whether the events come from the kernel, and not a feed, and go to nothing but one `for await`. */
  #isIteratedReadiness(events: number): boolean {
    if (!this.isOnlyIterated()) return false;
    const fed = this.#fed || this.#descriptorFeeds !== this.core.descriptorFeeds.get(this.fd);
    return !fed && this.active && !(events & ~IO_EVENTS);
  }

  override fire(events: number): void {
    // The loop's thread may have polled before the body of the `for await` had read, so the kernel is asked
    // again.
    if (this.#isIteratedReadiness(events)) {
      const ready = native.evint_io_still_ready(this.fd, events & ~this.#onceOnly) & IO_EVENTS;
      events = (events & this.#onceOnly) | ready;
      if (events === Events.NONE) return;
    }
    super.fire(events);
    if (this.pendingEvents !== undefined) return;
    this.#fed = false;
    const { descriptorFeeds } = this.core;
    if (descriptorFeeds.size > 0) this.#descriptorFeeds = descriptorFeeds.get(this.fd);
  }

  // The loop would spin while a `for await` is busy, so the descriptor is left unwatched until that asks
  // again.
  override holdBack(events: number): boolean {
    if (!this.#isIteratedReadiness(events)) return false;
    this.stopNative();
    this.#heldBack = true;
    return (events & this.#onceOnly) === 0;
  }

  override resumeEvents(): void {
    if (!this.#heldBack || !this.active) return;
    if (this.#watchAgain()) return this.core.driver?.changed();
    if (!this.active) return;
    this.stopNative();
    this.ended();
    this.feed(Events.ERROR | Events.READ | Events.WRITE);
  }

  /** False if the descriptor was closed while it was not watched, even if its number is in use again. */
  #watchAgain(): boolean {
    const before = this.#fileSerial;
    try {
      this.startNative();
    } catch {
      return false;
    }
    return this.#fileSerial === before;
  }
}
