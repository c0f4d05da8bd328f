import { checkpoint } from "../../mod.ts";

/** Exported, so that no JIT can prove the work unused. */
export let hash = 1;

/** Busy code: a few nanoseconds of arithmetic between checkpoints. */
export function compute(turns: number): void {
  let value = hash;
  for (let i = 0; i < turns; i++) {
    value = Math.imul(value ^ (value >>> 15), 0x2c1b3c6d) + i | 0;
    checkpoint();
  }
  hash = value;
}

export function computeUntil(done: () => boolean): void {
  while (!done()) compute(100);
}
