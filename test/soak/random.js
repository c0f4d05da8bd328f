import { createHash } from "node:crypto";

/** Returns `random(limit)`, which gives integers below `limit`. The seed fixes choices, but not thread timing. */
export function seededRandom(seed) {
  let draws = 0;
  return (limit) => createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32LE() % limit;
}
