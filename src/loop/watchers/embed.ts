import { FACT_BACKEND_EPOCH, FACT_BACKEND_FD } from "../../../ffi/mod.ts";
import type { LoopCore } from "../core.ts";
import { assertEmbeddable, plugIn } from "../embedding.ts";
import { Events } from "../events.ts";
import type { Loop } from "../loop.ts";
import { run } from "../run.ts";
import { BaseWatcher } from "./base.ts";
import { Io } from "./io.ts";
import type { Watcher } from "./watcher.ts";

/**
 * Fires when another loop has something to do, be it I/O, a timer or a signal. Without a callback it
 * sweeps that loop by itself. It stops when that loop is closed.
 */
export interface EmbedWatcher extends Watcher {
  /** Runs the inner loop once, without waiting. A callback must call it, or it fires again at once. */
  sweep(): void;
  /** Changes the inner loop. */
  set(inner: Loop): this;
}

export class Embed extends BaseWatcher implements EmbedWatcher {
  readonly #coreOf: (loop: Loop) => LoopCore;
  #inner: LoopCore;
  #unplug: (() => void) | undefined;
  #epochAtStart = 0;

  constructor(core: LoopCore, inner: Loop, coreOf: (loop: Loop) => LoopCore) {
    super(core);
    this.#coreOf = coreOf;
    this.#inner = this.#embeddable(inner);
  }

  #embeddable(loop: Loop): LoopCore {
    const inner = this.#coreOf(loop);
    assertEmbeddable(this.core, inner);
    return inner;
  }

  protected launch(): void {
    const inner = this.#inner;
    assertEmbeddable(this.core, inner);
    this.#epochAtStart = inner.fact(FACT_BACKEND_EPOCH);
    const io = new Io(this.core, inner.fact(FACT_BACKEND_FD), Events.READ)
      .setUp((io: Io, events) => this.#onReady(io, events), { priority: this.priority, ref: false });
    const unplug = plugIn(inner, {
      outer: this.core,
      moved: (fd) => io.fd = fd,
      setWatching(watching): void {
        if (watching !== (io.events !== Events.NONE)) io.events = watching ? Events.READ : Events.NONE;
      },
      innerFailed: () => this.feed(Events.EMBED),
      innerClosed: () => this.stop(),
    });
    this.halt();
    this.#unplug = () => {
      io.stop();
      unplug();
    };
  }

  protected override halt(): void {
    this.#unplug?.();
    this.#unplug = undefined;
  }

  /** The outer loop's thread may have looked just as libev had closed the descriptor, to replace it. */
  #watchReplacement(io: Io): boolean {
    const epoch = this.#inner.fact(FACT_BACKEND_EPOCH);
    if (epoch === this.#epochAtStart) return false;
    this.#epochAtStart = epoch;
    io.set(this.#inner.fact(FACT_BACKEND_FD), io.events).start();
    return true;
  }

  #onReady(io: Io, events: number): void {
    if (events & Events.ERROR) {
      if (this.#watchReplacement(io)) return;
      this.halt();
      this.ended();
    }
    this.feed(events & Events.ERROR || Events.EMBED);
  }

  override fire(events: number): void {
    try {
      if (!this.callback && this.active && !this.#inner.suspended) this.sweep();
    } catch (error) {
      this.report(error);
    }
    super.fire(events);
  }

  sweep(): void {
    run(this.#inner, "nowait");
  }

  set(inner: Loop): this {
    return this.change(this.#inner, this.#embeddable(inner), (core) => this.#inner = core);
  }
}
