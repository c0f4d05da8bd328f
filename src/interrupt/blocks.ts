// A block() is undone in a `finally`, which a forced stop skips, and the Interrupt would then be deaf for
// good. So src/scope/force saves the blocks beforehand. To keep that cheap, it looks only at Interrupts that
// have any.
import { native, STATE_BLOCKS, STATE_OWN_BALANCE } from "../../ffi/mod.ts";
import type { Receiver } from "./receiver.ts";

interface Snapshot {
  readonly balance: number;
  readonly scoped: readonly Disposable[];
}

const UNBLOCKED: Snapshot = { balance: 0, scoped: [] };

/** Those that JavaScript has changed and not yet changed back. There are seldom more than a few. */
const inUse = new Set<Blocks>();

/** What holds an Interrupt back: the count that it shares with C code, and open scopeBlock()s. */
export class Blocks {
  readonly #receiver: Receiver;
  readonly #words: Int32Array;
  readonly #scoped = new Set<Disposable>();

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
    inUse.add(this);
    const before = native.evint_interrupt_add_blocks(this.#receiver.handle, by);
    this.updateInUse();
    return before;
  }

  addScoped(onDisposed: () => void): Disposable {
    const block: Disposable = {
      [Symbol.dispose]: (): void => {
        if (!this.#scoped.delete(block)) return;
        this.updateInUse();
        onDisposed();
      },
    };
    inUse.add(this);
    this.#scoped.add(block);
    return block;
  }

  hasScoped(block: Disposable): boolean {
    return this.#scoped.has(block);
  }

  /** Call it too once the Interrupt is closed. */
  updateInUse(): void {
    const isUsed = this.#words[STATE_OWN_BALANCE] !== 0 || this.#scoped.size > 0;
    if (isUsed && this.#receiver.handle >= 0) inUse.add(this);
    else inUse.delete(this);
  }

  snapshot(): Snapshot {
    return { balance: this.#words[STATE_OWN_BALANCE], scoped: [...this.#scoped] };
  }

  /** Undoes what JavaScript has done to the count since, which leaves the blocks of C code as they are. */
  restore({ balance, scoped }: Snapshot): void {
    const excess = this.#receiver.handle < 0 ? 0 : this.#words[STATE_OWN_BALANCE] - balance;
    for (let left = Math.abs(excess); left > 0; left--) this.change(excess > 0 ? -1 : 1);
    for (const block of this.#scoped.difference(new Set(scoped))) this.#scoped.delete(block);
    this.updateInUse();
  }
}

/** Returns a function that puts every Interrupt's blocks back as they are now. It runs no callback. */
export function saveBlocks(): () => void {
  const snapshots = new Map<Blocks, Snapshot>();
  for (const blocks of inUse) snapshots.set(blocks, blocks.snapshot());
  return () => {
    for (const blocks of inUse.union(snapshots)) blocks.restore(snapshots.get(blocks) ?? UNBLOCKED);
  };
}
