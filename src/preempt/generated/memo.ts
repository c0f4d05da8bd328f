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

  get(key: string, compute: () => T): T {
    const value = this.#entries.get(key) ?? compute();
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
