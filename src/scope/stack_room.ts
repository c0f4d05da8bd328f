const ARGUMENTS = new Array<number>(4096).fill(0);
const nothing = (): void => {};

/**
 * Throws a RangeError unless some 32 KiB of stack are free. It goes before work that an overflow must not
 * strike halfway. At a checkpoint, that error unwinds the busy code a little, and the next one tries again.
 */
export function makeRoomOnStack(): void {
  Reflect.apply(nothing, undefined, ARGUMENTS);
}
