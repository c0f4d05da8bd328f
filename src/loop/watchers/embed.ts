/*
 * Embeds one loop in others. An outer loop watches the inner one's backend descriptor, and runs the inner
 * loop once whenever that is readable. libev calls this a sweep.
 *
 * But libev tells the kernel of new watchers only when it runs, and the descriptor knows nothing of timers.
 * So the inner loop's driver makes it readable after every change, which brings a sweep. After each sweep it
 * has libev apply all changes and set the timerfd (STEP_SETTLE).
 */
import {
  CONTROL_WAKE,
  FACT_BACKEND,
  FACT_BACKEND_EPOCH,
  FACT_BACKEND_FD,
  native,
  STEP_SETTLE,
} from "../../../ffi/mod.ts";
import { backendNames, backends } from "../core/backends.ts";
import { Events } from "../core/events.ts";
import { coreOfLoop, type Driver, type Facade, type LoopCore } from "../core/loop_core.ts";
import { run } from "../core/run.ts";
import { BaseWatcher } from "./base.ts";
import { Io } from "./io.ts";

// The kernel's limit for epoll descriptors that watch each other.
const MAX_NESTING = 4;

function outersOf({ driver }: LoopCore): LoopCore[] {
  return driver instanceof Embedding ? [...driver.embedders.keys()].map(({ core }) => core) : [];
}

function innersOf(core: LoopCore): LoopCore[] {
  return core.watchers.filter((watcher) => watcher instanceof Embed).map(({ innerCore }) => innerCore);
}

/** The loops one step away from `core`, then two steps, and so on. */
function layers(core: LoopCore, next: (core: LoopCore) => LoopCore[]): LoopCore[][] {
  const found: LoopCore[][] = [];
  for (let layer = next(core); layer.length > 0; layer = [...new Set(layer.flatMap(next))]) found.push(layer);
  return found;
}

/** Returns `inner`, or throws if it cannot go into `outer`. */
function embeddableIn(outer: LoopCore, inner: LoopCore): LoopCore {
  const [backend] = backendNames(inner.fact(FACT_BACKEND));
  const { embeddable } = backends();
  const above = layers(outer, outersOf);
  if (inner === outer || above.flat().includes(inner)) {
    throw new RangeError("Cannot embed a loop in itself, directly or through others");
  }
  if (!embeddable.includes(backend)) {
    throw new RangeError(
      `Cannot embed a loop on ${backend}: only ${embeddable.join(" and ")} can be embedded`,
    );
  }
  if (inner.driver && !(inner.driver instanceof Embedding)) {
    throw new RangeError("Cannot embed an attached or background loop, as it runs by itself");
  }
  if (above.length + 1 + layers(inner, innersOf).length > MAX_NESTING) {
    throw new RangeError(`Cannot embed loops more than ${MAX_NESTING} deep`);
  }
  return inner;
}

class Embedding implements Driver {
  /** Each with its watcher of the backend descriptor. */
  readonly embedders = new Map<Embed, Io>();
  readonly #core: LoopCore;
  #epoch: number;

  constructor(core: LoopCore) {
    this.#core = core;
    this.#epoch = core.fact(FACT_BACKEND_EPOCH);
  }

  changed(): void {
    if (this.#core.depth > 0) return;
    if (native.evint_loop_control(this.#core.handle, CONTROL_WAKE, 0) < 0) this.controlled();
  }

  controlled(): void {
    const core = this.#core;
    // A suspended loop cannot be swept, so its descriptor would stay readable.
    const events = core.suspended ? Events.NONE : Events.READ;
    for (const io of this.embedders.values()) if (io.events !== events) io.events = events;
    if (core.depth > 0 || core.suspended) return;
    if (native.evint_loop_step(core.handle, STEP_SETTLE) < 0) {
      // It needs a sweep, which reports why and closes it.
      for (const watcher of this.embedders.keys()) watcher.feed(Events.EMBED);
      return;
    }
    if (core.hasWork) this.changed();
    const epoch = core.fact(FACT_BACKEND_EPOCH);
    if (epoch === this.#epoch) return;
    this.#epoch = epoch;
    // libev has replaced the descriptor, though perhaps not its number.
    for (const io of this.embedders.values()) io.fd = core.fact(FACT_BACKEND_FD);
  }

  /** The loop is left without a driver once the last one has gone. */
  remove(watcher: Embed): void {
    this.embedders.get(watcher)?.stop();
    this.embedders.delete(watcher);
    if (this.embedders.size === 0 && this.#core.driver === this) this.#core.driver = undefined;
  }

  endRun(): void {
    this.controlled();
  }

  close(): void {
    for (const watcher of this.embedders.keys()) watcher.stop();
  }
}

/** It has no native side of its own, but an io watcher on the inner loop's backend descriptor. */
export class Embed extends BaseWatcher {
  innerCore: LoopCore;
  #embedding: Embedding | undefined;
  #epochAtStart = 0;

  constructor(core: LoopCore, inner: Facade) {
    super(core);
    this.innerCore = embeddableIn(core, coreOfLoop(inner));
  }

  protected startNative(): void {
    const inner = embeddableIn(this.core, this.innerCore);
    this.#epochAtStart = inner.fact(FACT_BACKEND_EPOCH);
    const io = new Io(this.core, inner.fact(FACT_BACKEND_FD), Events.READ)
      .setUp((io: Io, events) => this.#onReady(io, events), { priority: this.priority, ref: false });
    this.stopNative();
    this.#embedding = (inner.driver ??= new Embedding(inner)) as Embedding;
    this.#embedding.embedders.set(this, io);
    this.#embedding.controlled();
  }

  protected override stopNative(): void {
    this.#embedding?.remove(this);
    this.#embedding = undefined;
  }

  protected override canRestart(): boolean {
    return true;
  }

  /** An error is harmless if the outer thread looked just as libev was replacing the descriptor. */
  #watchReplacement(io: Io): boolean {
    const epoch = this.innerCore.fact(FACT_BACKEND_EPOCH);
    if (epoch === this.#epochAtStart) return false;
    this.#epochAtStart = epoch;
    io.set(this.innerCore.fact(FACT_BACKEND_FD), io.events).start();
    return true;
  }

  #onReady(io: Io, events: number): void {
    if (events & Events.ERROR) {
      if (this.#watchReplacement(io)) return;
      this.stopNative();
      this.ended();
    }
    this.feed(events & Events.ERROR || Events.EMBED);
  }

  override fire(events: number): void {
    try {
      if (!this.callback && this.active && !this.innerCore.suspended) this.sweep();
    } catch (error) {
      this.report(error);
    }
    super.fire(events);
  }

  sweep(): void {
    run(this.innerCore, "nowait");
  }

  set(inner: Facade): this {
    const core = embeddableIn(this.core, coreOfLoop(inner));
    return this.change(this.innerCore, core, (value) => this.innerCore = value);
  }
}
