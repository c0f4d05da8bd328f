/** First in, first out, in constant time: `Array.shift` copies the rest once an array is large. */
export class Queue<T> {
  length = 0;
  #items: Array<T | undefined> = [];
  #head = 0;

  push(item: T): void {
    this.length = this.#items.push(item) - this.#head;
  }

  /** The queue must not be empty. */
  shift(): T {
    const item = this.#items[this.#head]!;
    this.#items[this.#head++] = undefined;
    this.length--;
    if (this.#head > 256 && this.#head >= this.length) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }

  clear(): void {
    this.#items = [];
    this.length = this.#head = 0;
  }
}
