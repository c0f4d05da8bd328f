/** What an entry costs besides its texts, in characters. */
const OVERHEAD = 64;

/** Remembers results by a text, and forgets those that were used least recently once they fill its room. */
export class Memo<T> {
  readonly #entries = new Map<string, T>();
  readonly #sizeOf: (key: string, value: T) => number;
  #room: number;

  /** `room` and the result of `sizeOf` are in characters. */
  constructor(room: number, sizeOf: (value: T) => number) {
    this.#room = room;
    this.#sizeOf = (key, value) => OVERHEAD + key.length + sizeOf(value);
  }

  /** A result of undefined is not kept. */
  get<R extends T | undefined>(key: string, compute: () => R): T | R {
    const known = this.#entries.get(key);
    const value = known ?? compute();
    if (value === undefined) return value;
    if (!this.#entries.delete(key)) this.#room -= this.#sizeOf(key, value);
    this.#entries.set(key, value);
    if (this.#room < 0) this.#forget();
    return value;
  }

  #forget(): void {
    for (const [key, value] of this.#entries) {
      if (this.#room >= 0) return;
      this.#entries.delete(key);
      this.#room += this.#sizeOf(key, value);
    }
  }
}
