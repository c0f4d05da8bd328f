import { native, STATE_BLOCKS, STATE_OWN_BALANCE } from "../../ffi/mod.ts";
import type { Receiver } from "./receiver.ts";

/** For each open saveBlocks(): how to put back the blocks of each Interrupt that has been changed since. */
const undoLogs: Array<Map<Blocks, () => void>> = [];

/**
 * For a forced stop (src/scope/force), which skips the `finally` that undoes a block, and so would leave an
 * Interrupt deaf for good. Call the result in any case, saying whether to put all blocks back as they are
 * now.
 */
export function saveBlocks(): (restore: boolean) => void {
  const log = new Map<Blocks, () => void>();
  const outer = undoLogs.push(log) - 1;
  return (restore) => {
    undoLogs.length = outer;
    if (restore) { for (const undo of log.values()) undo(); }
  };
}

/** What holds an Interrupt back: the count that it shares with C code, and open scopeBlock()s. */
export class Blocks {
  readonly #receiver: Receiver;
  readonly #words: Int32Array;
  #scoped = new Set<Disposable>();

  /** `words` are those of evint_interrupt_state(). */
  constructor(receiver: Receiver, words: Int32Array) {
    this.#receiver = receiver;
    this.#words = words;
  }

  get any(): boolean {
    return this.#words[STATE_BLOCKS] !== 0 || this.#scoped.size > 0;
  }

  /** Adds or removes a block, and returns the count from before. */
  change(by: 1 | -1): number {
    this.#logUndo();
    return native.evint_interrupt_add_blocks(this.#receiver.handle, by);
  }

  addScoped(onDisposed: () => void): Disposable {
    const block = { [Symbol.dispose]: (): void => void (this.#scoped.delete(block) && onDisposed()) };
    this.#logUndo();
    this.#scoped.add(block);
    return block;
  }

  hasScoped(block: Disposable): boolean {
    return this.#scoped.has(block);
  }

  #logUndo(): void {
    for (const log of undoLogs) if (!log.has(this)) log.set(this, this.#snapshot());
  }

  /** The native call keeps JavaScript's share of the count, so undoing that spares the blocks of C code. */
  #snapshot(): () => void {
    const balance = this.#words[STATE_OWN_BALANCE];
    const scoped = new Set(this.#scoped);
    return () => {
      const excess = this.#words[STATE_OWN_BALANCE] - balance;
      for (let left = Math.abs(excess); left > 0; left--) {
        native.evint_interrupt_add_blocks(this.#receiver.handle, -Math.sign(excess));
      }
      this.#scoped = this.#scoped.intersection(scoped);
    };
  }
}
