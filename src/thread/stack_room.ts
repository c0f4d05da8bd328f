// Keeps a stack overflow from striking in the middle of evint's work, where it would lose an event or a loop.
import { thisThread } from "./thread_state.ts";

const SLOT_BYTES = 8;
const nothing = (): void => {};

/** An amount of stack. Finding out whether it is free takes microseconds, so the answers are remembered. */
class Room {
  readonly #bytes: number;
  #filling: number[] | undefined;
  /** The deepest position at which it has been free, and the latest at which it was not. */
  #freeAt = Infinity;
  #takenAt = 0;

  constructor(kibibytes: number) {
    this.#bytes = kibibytes * 1024;
  }

  /** Overflows the stack, unless it is free. */
  fill(): void {
    Reflect.apply(nothing, undefined, this.#filling ??= new Array(this.#bytes / SLOT_BYTES).fill(0));
  }

  get isFree(): boolean {
    const position = thisThread.context!.stackPosition();
    return position >= this.#freeAt || this.#tryAt(position);
  }

  #tryAt(position: number): boolean {
    if (position <= this.#takenAt && position > this.#takenAt - this.#bytes) return false;
    try {
      this.fill();
      this.#freeAt = position;
      return true;
    } catch {
      this.#takenAt = position;
      return false;
    }
  }
}

// V8 wants 40 KiB just to compile a function on its first call.
const forOwnWork = new Room(48);
/** A callback may call evint in turn, or throw an error that has to be printed. */
const forCallbacks = new Room(96);

/**
 * Throws the engine's RangeError unless there is room for evint's own work. It goes before work that an overflow
 * must not strike halfway. At a checkpoint, that error unwinds the busy code a little, and the next one tries
 * again. The thread's context must be open.
 */
export function makeRoomOnStack(): void {
  if (!forOwnWork.isFree) forOwnWork.fill();
}

/** Only a native interrupt has a value to lose, and without the library every answer would take a try. */
export function hasRoomForCallbacks(): boolean {
  return thisThread.handle < 0 || forCallbacks.isFree;
}
