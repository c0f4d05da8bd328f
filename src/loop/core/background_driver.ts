import { native } from "../../../ffi/mod.ts";
import { withStackTraceLimit } from "../../common/frames.ts";
import { coreOfInterrupt } from "../../interrupt/interrupt.ts";
import { makeRoomOnStack } from "../../thread/stack_room.ts";
import { ThreadDriver } from "./thread_driver.ts";

/** How many lie between a checkpoint and a watcher's callback, at most. */
const OWN_FRAMES = 20;

/** Its Interrupt is delivered like any other, and so reaches busy code. */
export class BackgroundDriver extends ThreadDriver {
  /** The blocks on `interrupt` that lock() has handed out. */
  readonly #locks = new Set<Disposable>();

  /** It is usually dispatched at once, when a second poll would only add to the latency, unless a timer is due. */
  protected isLate(): boolean {
    return native.evint_thread_is_behind(this.core.handle) === 1;
  }

  protected onRaise(): void {
    // evint's own frames would otherwise fill a stack trace, and hide the code that has been interrupted.
    const { stackTraceLimit } = Error;
    withStackTraceLimit(stackTraceLimit && stackTraceLimit + OWN_FRAMES, () => this.dispatch());
    this.resume();
  }

  /** Holds back the thread and the callbacks, until the result is disposed of. */
  lock(): Disposable {
    makeRoomOnStack();
    const block = this.interrupt.scopeBlock();
    this.#locks.add(block);
    this.core.checked(this.#applyLocks(), "lock the loop");
    return {
      [Symbol.dispose]: (): void => {
        this.#locks.delete(block);
        this.#applyLocks();
        block[Symbol.dispose]();
      },
    };
  }

  #applyLocks(): number {
    return native.evint_thread_hold(this.core.handle, this.#locks.size);
  }

  /** A forced stop has undone the blocks taken inside it, and with them their locks. */
  protected override recover(): void {
    const { blocks } = coreOfInterrupt(this.interrupt);
    for (const block of this.#locks) if (!blocks.hasScoped(block)) this.#locks.delete(block);
    this.#applyLocks();
    super.recover();
  }
}
