// The numbers, names and vectors that WebAssembly's binary format is made of.

/** Every read moves forward or throws, so no input can make its user loop for ever. */
export class Reader {
  readonly bytes: Uint8Array;
  /** The offset of the next byte. */
  at = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  get isAtEnd(): boolean {
    return this.at >= this.bytes.length;
  }

  peek(): number {
    if (this.isAtEnd) throw new SyntaxError("it ends too soon");
    return this.bytes[this.at];
  }

  byte(): number {
    const byte = this.peek();
    this.at++;
    return byte;
  }

  u32(): number {
    let value = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.byte();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw new SyntaxError("a number is too long");
  }

  /** Passes an integer of any width, signed or not. */
  skipNumber(): void {
    while (this.byte() >= 0x80);
  }

  skip(count: number): void {
    this.at += count;
  }

  /** The bytes of something that is preceded by its length. */
  sized(): Uint8Array {
    const length = this.u32();
    if (length > this.bytes.length - this.at) throw new SyntaxError("it ends too soon");
    return this.bytes.subarray(this.at, this.at += length);
  }

  rest(): Uint8Array {
    return this.bytes.subarray(this.at);
  }

  /** Calls `readItem` for each item of a vector, and returns how many there were. */
  vector(readItem: (reader: Reader) => void): number {
    const count = this.u32();
    for (let i = 0; i < count; i++) readItem(this);
    return count;
  }
}

export class Writer {
  #buffer: Uint8Array<ArrayBuffer>;
  length = 0;

  constructor(capacity = 64) {
    this.#buffer = new Uint8Array(capacity);
  }

  write(bytes: ArrayLike<number>): this {
    const end = this.length + bytes.length;
    if (end > this.#buffer.length) {
      const old = this.#buffer;
      this.#buffer = new Uint8Array(2 * end);
      this.#buffer.set(old);
    }
    this.#buffer.set(bytes, this.length);
    this.length = end;
    return this;
  }

  sized(bytes: ArrayLike<number>): this {
    return this.write(unsigned(bytes.length)).write(bytes);
  }

  /** A view, which a later write may spoil. */
  get bytes(): Uint8Array<ArrayBuffer> {
    return this.#buffer.subarray(0, this.length);
  }
}

export function unsigned(value: number): number[] {
  const bytes = [];
  for (; value >= 0x80; value >>>= 7) bytes.push(value & 0x7f | 0x80);
  bytes.push(value);
  return bytes;
}

/** `text` must be ASCII. */
export function name(text: string): number[] {
  return [...unsigned(text.length), ...Array.from(text, (letter) => letter.charCodeAt(0))];
}

/** What is well formed, perhaps, but belongs to a proposal that is not known here. */
export function unknown(what: string, ...codes: number[]): SyntaxError {
  const hex = codes.map((code) => `0x${code.toString(16)}`).join(" ");
  return new SyntaxError(`it has ${what} that evint does not know (${hex})`);
}
