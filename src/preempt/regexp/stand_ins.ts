// What takes the place of a regular expression or a string for one call. Each method has the call rehearsed
// (src/instrument/regexp/pattern.ts), and then makes it.
import { OUT_OF_ROOM } from "../../instrument/regexp/backtracker.ts";
import type { Search } from "../../instrument/regexp/pattern.ts";
import { serveInserted } from "../../thread/dispatch.ts";
import type { Place } from "../../thread/monitors.ts";
import { pending } from "../../thread/thread_state.ts";
import { type Known, type Patterns, warnOfUnguarded } from "./patterns.ts";

type Method = (this: unknown, first: unknown, second?: unknown) => unknown;

const { getPrototypeOf, hasOwn } = Object;
const ofRegExps = RegExp.prototype;
const { test, exec } = ofRegExps as unknown as Record<string, Method>;
const { match, matchAll, replace, replaceAll, search, split } = String.prototype as unknown as Record<
  string,
  Method
>;

/** The methods that the stand-ins call. */
export const BUILT_IN: Record<string, Method> = {
  test,
  exec,
  match,
  matchAll,
  replace,
  replaceAll,
  search,
  split,
};

// Of the call that is being rehearsed. A closure for each call would be a good part of the guard's cost.
let dependency: string | undefined;
let entry: Place["entry"] = check;

/** Call it before anything that is given `check`. `method` is the function that the program has called. */
export function beginCall(method: Place["entry"], inside: string | undefined): void {
  entry = method;
  dependency = inside;
}

export function check(): void {
  const { word } = pending;
  // As in checkpoint(), the store keeps the read in its loop.
  word[1] = 0;
  if (word[0] !== 0) serve(entry, dependency, word[0]);
}

function serve(method: Place["entry"], inside: string | undefined, word: number): void {
  if (inside === undefined || word > 0) serveInserted(inside, method);
  // A callback may have matched.
  beginCall(method, inside);
}

/** Whether a subclass or the object itself has its own idea of that, which the engine may have no part in. */
function overrides(regExp: object, key: PropertyKey): boolean {
  let owner: object | null = regExp;
  while (owner && owner !== ofRegExps && !hasOwn(owner, key)) owner = getPrototypeOf(owner);
  return owner !== ofRegExps;
}

/** The program could see an object being converted. */
function lastIndexOf({ lastIndex }: RegExp): number {
  return (typeof lastIndex === "number" || typeof lastIndex === "string") && lastIndex > 0
    ? Math.floor(lastIndex)
    : 0;
}

function rehearse(known: Known, subject: string, from: number, wanted: number, kind: Search): void {
  if (known.pattern!.rehearse(subject, from, wanted, kind, check) === OUT_OF_ROOM) {
    warnOfUnguarded(known.source, "it has too many ways left to try in so long a subject");
  }
}

export class RegExpStandIn {
  readonly #regExp: RegExp;
  readonly #known: Known;
  readonly #dependency: string | undefined;

  constructor(regExp: RegExp, known: Known, dependency: string | undefined) {
    this.#regExp = regExp;
    this.#known = known;
    this.#dependency = dependency;
  }

  // Both begin by converting the subject, so that is still done once.
  test(given: unknown): unknown {
    const subject = `${given}`;
    if (subject.length > this.#known.quickLength && !overrides(this.#regExp, "exec")) {
      this.#rehearse(onRegExp.test, subject);
    }
    return test.call(this.#regExp, subject);
  }

  exec(given: unknown): unknown {
    const subject = `${given}`;
    if (subject.length > this.#known.quickLength) this.#rehearse(onRegExp.exec, subject);
    return exec.call(this.#regExp, subject);
  }

  #rehearse(method: Place["entry"], subject: string): void {
    const { isGlobal, kind } = this.#known;
    beginCall(method, this.#dependency);
    rehearse(this.#known, subject, isGlobal || kind === "sticky" ? lastIndexOf(this.#regExp) : 0, 1, kind);
  }
}

export class StringStandIn {
  readonly #subject: string;
  readonly #patterns: Patterns;
  readonly #dependency: string | undefined;

  constructor(subject: string, patterns: Patterns, dependency: string | undefined) {
    this.#subject = subject;
    this.#patterns = patterns;
    this.#dependency = dependency;
  }

  match(pattern: unknown): unknown {
    const known = this.#toRehearse(onString.match, pattern, Symbol.match, "");
    if (known) this.#rehearseByFlags(known, pattern);
    return match.call(this.#subject, pattern);
  }

  replace(pattern: unknown, replacement: unknown): unknown {
    const known = this.#toRehearse(onString.replace, pattern, Symbol.replace);
    if (known) this.#rehearseByFlags(known, pattern);
    return replace.call(this.#subject, pattern, replacement);
  }

  // Without the flag `g`, these two throw.
  replaceAll(pattern: unknown, replacement: unknown): unknown {
    const known = this.#toRehearse(onString.replaceAll, pattern, Symbol.replace);
    if (known?.isGlobal) this.#rehearseByFlags(known, pattern);
    return replaceAll.call(this.#subject, pattern, replacement);
  }

  matchAll(pattern: unknown): unknown {
    const known = this.#toRehearse(onString.matchAll, pattern, Symbol.matchAll, "g");
    if (known?.isGlobal) {
      rehearse(known, this.#subject, lastIndexOf(pattern as RegExp), Infinity, known.kind);
    }
    return matchAll.call(this.#subject, pattern);
  }

  search(pattern: unknown): unknown {
    const known = this.#toRehearse(onString.search, pattern, Symbol.search, "");
    if (known) rehearse(known, this.#subject, 0, 1, known.kind);
    return search.call(this.#subject, pattern);
  }

  split(pattern: unknown, limit: unknown): unknown {
    const known = this.#toRehearse(onString.split, pattern, Symbol.split);
    if (known) rehearse(known, this.#subject, 0, typeof limit === "number" ? limit >>> 0 : Infinity, "split");
    return split.call(this.#subject, pattern, limit);
  }

  /** `key` is what the method calls on a regular expression. With `flags`, it compiles a string. */
  #toRehearse(method: Place["entry"], given: unknown, key: symbol, flags?: string): Known | undefined {
    beginCall(method, this.#dependency);
    const { length } = this.#subject;
    if (typeof given === "object" && given !== null) {
      const known = this.#patterns.ofObject(given, check);
      const isDue = known && length > known.quickLength && !overrides(given, key) &&
        !overrides(given, "exec");
      return isDue ? known : undefined;
    }
    if (typeof given !== "string" || flags === undefined) return undefined;
    const known = this.#patterns.ofSource(given, flags, check);
    return length > known.quickLength ? known : undefined;
  }

  #rehearseByFlags(known: Known, pattern: unknown): void {
    const { isGlobal, kind } = known;
    const from = kind === "sticky" && !isGlobal ? lastIndexOf(pattern as RegExp) : 0;
    rehearse(known, this.#subject, from, isGlobal ? Infinity : 1, kind);
  }
}

const onRegExp = RegExpStandIn.prototype;
const onString = StringStandIn.prototype;
