import { FACT_BACKEND_EPOCH, FACT_BACKEND_FD } from "../../../ffi/mod.ts";
import { coreOfLoop, type Facade, type LoopCore } from "../core/loop_core.ts";
import { assertEmbeddable, embed } from "../core/embedding.ts";
import { Events } from "../core/events.ts";
import { run } from "../core/run.ts";
import { BaseWatcher } from "./base.ts";
import { Io } from "./io.ts";

/** It has no native side of its own, but an io watcher on the inner loop's backend descriptor. */
export class Embed extends BaseWatcher {
  #inner: LoopCore;
  #unembed: (() => void) | undefined;
  #epochAtStart = 0;

  constructor(core: LoopCore, inner: Facade) {
    super(core);
    this.#inner = this.#embeddable(inner);
  }

  #embeddable(loop: Facade): LoopCore {
    const inner = coreOfLoop(loop);
    assertEmbeddable(this.core, inner);
    return inner;
  }

  protected startNative(): void {
    const inner = this.#inner;
    assertEmbeddable(this.core, inner);
    this.#epochAtStart = inner.fact(FACT_BACKEND_EPOCH);
    const io = new Io(this.core, inner.fact(FACT_BACKEND_FD), Events.READ)
      .setUp((io: Io, events) => this.#onReady(io, events), { priority: this.priority, ref: false });
    const unembed = embed(inner, {
      outer: this.core,
      backendReplaced: (fd) => io.fd = fd,
      setWatching(watching): void {
        if (watching !== (io.events !== Events.NONE)) io.events = watching ? Events.READ : Events.NONE;
      },
      innerFailed: () => this.feed(Events.EMBED),
      innerClosed: () => this.stop(),
    });
    this.stopNative();
    this.#unembed = () => {
      io.stop();
      unembed();
    };
  }

  protected override stopNative(): void {
    this.#unembed?.();
    this.#unembed = undefined;
  }

  /**
   * An error is harmless if the outer loop's thread looked just as libev had closed the descriptor to replace
   * it.
   */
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
      this.stopNative();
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

  set(inner: Facade): this {
    return this.change(this.#inner, this.#embeddable(inner), (core) => this.#inner = core);
  }
}
