// What a pattern asks about single characters. The engine answers, so that classes, properties and case folding
// mean here just what they mean there.

/** The constructor of a realm of evint's own, whose matches leave the program's `RegExp.$1` alone. */
export type Engine = RegExpConstructor;

/** What an assertion can tell about the character on either side. `FOLDED` is a word's only under `iu`. */
export const Kind = { EDGE: 0, NEWLINE: 1, WORD: 2, FOLDED: 3, OTHER: 4 } as const;

function classify(code: number): number {
  if (code === 10 || code === 13 || code === 0x2028 || code === 0x2029) return Kind.NEWLINE;
  if (code === 0x17f || code === 0x212a) return Kind.FOLDED;
  const lower = code | 32;
  return (lower >= 97 && lower <= 122) || (code >= 48 && code <= 57) || code === 95 ? Kind.WORD : Kind.OTHER;
}

const KINDS = Uint8Array.from({ length: 128 }, (_, code) => classify(code));

export function kindOf(code: number): number {
  return code < 128 ? KINDS[code] : classify(code);
}

export function kindAt(subject: string, index: number): number {
  return index < 0 || index >= subject.length ? Kind.EDGE : kindOf(subject.charCodeAt(index));
}

/** An assertion as a table: one bit for each pair of kinds. */
export function assertionOf(test: (before: number, after: number) => boolean): number {
  let bits = 0;
  for (let pair = 0; pair < 25; pair++) if (test(Math.floor(pair / 5), pair % 5)) bits |= 1 << pair;
  return bits;
}

export function holds(assertion: number, before: number, after: number): boolean {
  return (assertion >> (before * 5 + after) & 1) === 1;
}

/** A character, a class or an escape. Under the flag `v` it may hold strings too. */
export class CharacterSet {
  readonly source: string;
  readonly #engine: Engine;
  readonly #flags: string;
  /** Its one member, or -1 if the engine has to be asked. */
  readonly #only: number;
  #matcher: RegExp | undefined;
  /** For ASCII: 1 for a member, -1 for any other, and 0 until it has been asked for. */
  #known: Int8Array | undefined;

  constructor(engine: Engine, source: string, flags: string, only = -1) {
    this.#engine = engine;
    this.source = source;
    this.#flags = flags;
    this.#only = only;
  }

  has(code: number): boolean {
    if (this.#only >= 0) return code === this.#only;
    if (code >= 128) return this.hasText(String.fromCodePoint(code));
    const known = this.#known ??= new Int8Array(128);
    return (known[code] ||= this.hasText(String.fromCharCode(code)) ? 1 : -1) > 0;
  }

  hasText(text: string): boolean {
    return (this.#matcher ??= new this.#engine(`^(?:${this.source})$`, this.#flags)).test(text);
  }
}
