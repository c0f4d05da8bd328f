/** A set of small integers that finds its nth member in logarithmic time: a Fenwick tree. */
export class RankedSet {
  size = 0;
  readonly #sums: Int32Array;

  /** Holds integers below `capacity`, which is a power of two. */
  constructor(capacity: number) {
    this.#sums = new Int32Array(capacity + 1);
  }

  /** A `change` of 1 adds an integer that is no member, and -1 removes one that is. */
  update(member: number, change: 1 | -1): void {
    this.size += change;
    for (let node = member + 1; node < this.#sums.length; node += node & -node) this.#sums[node] += change;
  }

  /** `rank` counts from 0, and is below `size`. */
  at(rank: number): number {
    let member = 0;
    for (let stride = (this.#sums.length - 1) >> 1; stride > 0; stride >>= 1) {
      if (this.#sums[member + stride] > rank) continue;
      member += stride;
      rank -= this.#sums[member];
    }
    return member;
  }
}
