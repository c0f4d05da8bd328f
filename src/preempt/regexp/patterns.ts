// Finds the analysis of a regular expression, and keeps a bounded number of them. It runs none of the program's code.
import process from "node:process";
import { isFirstNotice } from "../../../ffi/first_notice.ts";
import { attempt } from "../../common/attempt.ts";
import { originalOf } from "../../common/patch.ts";
import { keepingRegExpStatics } from "../../common/regexp_statics.ts";
import { Pattern, type Search } from "../../instrument/regexp/pattern.ts";
import type { Check, Tools } from "../../instrument/regexp/tree.ts";
import { host } from "../../runtime/current.ts";
import { excuse } from "../../thread/excused_time.ts";
import { Memo } from "../generated/memo.ts";

export type LoadParser = () => Pick<typeof import("@eslint-community/regexpp"), "RegExpValidator">;

export interface Known {
  readonly source: string;
  readonly isGlobal: boolean;
  readonly kind: Exclude<Search, "split">;
  /** Undefined if it runs unguarded. */
  readonly pattern: Pattern | undefined;
  readonly quickLength: number;
  /** The object that it was last looked up for. */
  latest: RegExp | undefined;
}

const LONGEST_SOURCE = 32_768;
/** In characters of source, each of which takes up to some 200 bytes. */
const MEMO_ROOM = 256 * 1024;

// Unlike `instanceof`, it springs no trap of a Proxy.
const { isRegExp } = process.getBuiltinModule("node:util/types");
const printError = console.error.bind(console);

function getterOf<T>(name: string): (regExp: RegExp) => T {
  return Function.prototype.call.bind(Object.getOwnPropertyDescriptor(RegExp.prototype, name)!.get!);
}
const sourceOf = getterOf<string>("source");
const [isGlobal, ignoresCase, isMultiline, isDotAll, isUnicode, hasSets, isSticky] = [
  "global",
  "ignoreCase",
  "multiline",
  "dotAll",
  "unicode",
  "unicodeSets",
  "sticky",
].map(getterOf<boolean>);

/** The getter `flags` would ask the object, which may have getters of its own. */
function flagsOf(regExp: RegExp): string {
  return (isGlobal(regExp) ? "g" : "") + (ignoresCase(regExp) ? "i" : "") + (isMultiline(regExp) ? "m" : "") +
    (isDotAll(regExp) ? "s" : "") + (isUnicode(regExp) ? "u" : "") + (hasSets(regExp) ? "v" : "") +
    (isSticky(regExp) ? "y" : "");
}

export function warnOfUnguarded(source: string, reason: string): void {
  if (!isFirstNotice(`a regular expression: ${reason}`)) return;
  const start = JSON.stringify(source.slice(0, 40));
  const text =
    `evint: warning: the regular expression that begins ${start} runs without checkpoints: ${reason}`;
  keepingRegExpStatics(() => printError("%s", text));
}

function knownAs(source: string, flags: string, pattern: Pattern | undefined): Known {
  return {
    source,
    isGlobal: flags.includes("g"),
    kind: flags.includes("y") ? "sticky" : "free",
    pattern,
    quickLength: pattern?.quickLength ?? Infinity,
    latest: undefined,
  };
}

const TOO_LONG = knownAs("", "", undefined);

export class Patterns {
  readonly #bySource = new Memo<Known>(MEMO_ROOM, () => 0);
  readonly #byObject = new WeakMap<object, Known>();
  readonly #loadParser: LoadParser;
  #tools: Tools | undefined;

  constructor(loadParser: LoadParser) {
    this.#loadParser = loadParser;
  }

  /** Undefined unless it is a regular expression. */
  ofObject(value: unknown, check: Check): Known | undefined {
    return this.#byObject.get(value as object) ??
      (isRegExp(value) ? this.#lookUp(value, check) : undefined);
  }

  /** For an object that is about to get another pattern. */
  forget(value: unknown): void {
    this.#byObject.delete(value as object);
  }

  #lookUp(regExp: RegExp, check: Check): Known {
    const known = this.ofSource(sourceOf(regExp), flagsOf(regExp), check);
    // A literal is a new object each time, and would only burden the collector.
    if (known.latest === regExp) this.#byObject.set(regExp, known);
    known.latest = regExp;
    return known;
  }

  ofSource(source: string, flags: string, check: Check): Known {
    if (source.length > LONGEST_SOURCE) {
      warnOfUnguarded(source, `it has more than ${LONGEST_SOURCE} characters`);
      return TOO_LONG;
    }
    return this.#bySource.get(
      source,
      flags,
      () => knownAs(source, flags, this.#analyse(source, flags, check)),
    );
  }

  #analyse(source: string, flags: string, check: Check): Pattern | undefined {
    const tools = this.#tools ??= excuse(() =>
      keepingRegExpStatics(() => ({
        Validator: this.#loadParser().RegExpValidator,
        engine: originalOf(process.getBuiltinModule("node:vm").runInNewContext)("RegExp"),
        skipsLeadingDots: host.skipsLeadingDots,
      }))
    );
    // What a checkpoint throws has to get out, whatever it is.
    let isInCheck = false;
    try {
      return new Pattern(source, flags, tools, () => {
        isInCheck = true;
        check();
        isInCheck = false;
      });
    } catch (error) {
      if (isInCheck || !(error instanceof SyntaxError)) throw error;
      // A true syntax error is for the engine to report.
      if (attempt(() => new tools.engine(source, flags))) {
        warnOfUnguarded(source, "the parser rejects it, or it is nested too deeply");
      }
    }
  }
}
