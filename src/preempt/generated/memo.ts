/** What a result costs besides its texts, in characters. */
const OVERHEAD = 128;

interface Entry<T> {
  results: Map<string, T>;
  size: number;
  /** Whether it has been asked for again since it was put at the end of the queue. */
  isUsed: boolean;
}

/**
 * Remembers results by a text, which may be long, and a short `variant` for all else that they depend on. The
 * two are not joined, since the engine would have to copy and hash the new string each time.
 */
export class Memo<T> {
  readonly #entries = new Map<string, Entry<T>>();
  readonly #sizeOf: (value: T) => number;
  #room: number;

  /** `room` and the result of `sizeOf` are in characters. */
  constructor(room: number, sizeOf: (value: T) => number) {
    this.#room = room;
    this.#sizeOf = sizeOf;
  }

  get(text: string, variant: string, compute: () => T): T {
    const entry = this.#entries.get(text);
    if (entry) entry.isUsed = true;
    return entry?.results.get(variant) ?? this.#add(text, variant, compute());
  }

  #add(text: string, variant: string, value: T): T {
    const entry: Entry<T> = this.#entries.get(text) ?? { results: new Map(), size: 0, isUsed: false };
    const size = OVERHEAD + text.length + variant.length + this.#sizeOf(value);
    this.#entries.set(text, entry);
    entry.results.set(variant, value);
    entry.size += size;
    this.#room -= size;
    if (this.#room < 0) this.#forget();
    return value;
  }

  /** The oldest go first, but one that is in use goes to the end of the queue instead. */
  #forget(): void {
    for (const [text, entry] of this.#entries) {
      if (this.#room >= 0) return;
      this.#entries.delete(text);
      if (entry.isUsed) this.#entries.set(text, { ...entry, isUsed: false });
      else this.#room += entry.size;
    }
  }
}
