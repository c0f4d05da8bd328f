import { native, STATE_BLOCKS, STATE_OWN_BALANCE } from "../../ffi/mod.ts";
import { heldUntilDisposed, restoreIfStopped } from "./forced_stop.ts";
import type { Receiver } from "./receiver.ts";

/** What holds an Interrupt back: the count that it shares with C code, and open scopeBlock()s. */
export class Blocks {
  readonly #receiver: Receiver;
  readonly #state: Int32Array;
  readonly #scoped = new Set<symbol>();

  constructor(receiver: Receiver, state: Int32Array) {
    this.#receiver = receiver;
    this.#state = state;
  }

  get any(): boolean {
    return this.#state[STATE_BLOCKS] !== 0 || this.#scoped.size > 0;
  }

  /** Adds or removes a block, and returns the count from before. */
  change(by: 1 | -1): number {
    // The native call itself keeps the balance, so that is right wherever a forced stop strikes.
    const balance = this.#state[STATE_OWN_BALANCE];
    restoreIfStopped(this, () => {
      const excess = this.#state[STATE_OWN_BALANCE] - balance;
      for (let left = Math.abs(excess); left > 0; left--) {
        native.evint_interrupt_add_blocks(this.#receiver.handle, -Math.sign(excess));
      }
    });
    return native.evint_interrupt_add_blocks(this.#receiver.handle, by);
  }

  addScoped(onDisposed: () => void): Disposable {
    const key = Symbol();
    const block = heldUntilDisposed((stopped) => this.#scoped.delete(key) && !stopped && onDisposed());
    this.#scoped.add(key);
    return block;
  }
}
