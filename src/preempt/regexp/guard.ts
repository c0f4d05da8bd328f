/*
 * The hook that the receivers of possible matches go through (src/instrument/javascript/match_sites.ts).
 *
 * For a string or a regular expression it returns a stand-in, which lives for that one call. Its method has the call
 * rehearsed (src/instrument/regexp/pattern.ts), and then makes it. While nothing could make use of a checkpoint, there
 * is no stand-in.
 */
import { MATCH_GLOBAL } from "../../common/inserted_globals.ts";
import { addConstant } from "../../common/patch.ts";
import { OUT_OF_ROOM } from "../../instrument/regexp/backtracker.ts";
import { serveInserted, sources } from "../../thread/dispatch.ts";
import { hasMonitors, type Place } from "../../thread/monitors.ts";
import { pending } from "../../thread/thread_state.ts";
import { isRegExp, type Known, type LoadParser, Patterns, warnOfUnguarded } from "./patterns.ts";

type Method = (this: unknown, first: unknown, second?: unknown) => unknown;

const { apply, getPrototypeOf } = Reflect;
const { hasOwn } = Object;
const ofRegExps = RegExp.prototype;
const { test, exec } = ofRegExps as unknown as Record<string, Method>;
const { match, matchAll, replace, replaceAll, search, split } = String.prototype as unknown as Record<
  string,
  Method
>;
const BUILT_IN = new Map<unknown, Method>(
  Object.entries({ test, exec, match, matchAll, replace, replaceAll, search, split }),
);

let patterns: Patterns;

/** Whether a subclass or the object itself has its own idea of that, which the engine may have no part in. */
function overrides(regExp: object, key: PropertyKey): boolean {
  let owner: object | null = regExp;
  while (owner && owner !== ofRegExps && !hasOwn(owner, key)) owner = getPrototypeOf(owner);
  return owner !== ofRegExps;
}

/** Anything but a number would have to be converted, which the program could see. */
function lastIndexOf({ lastIndex }: RegExp): number {
  return typeof lastIndex === "number" && lastIndex > 0 ? Math.floor(lastIndex) : 0;
}

class StandIn {
  readonly #receiver: string | RegExp;
  readonly #dependency: string | undefined;

  constructor(receiver: string | RegExp, dependency: string | undefined) {
    this.#receiver = receiver;
    this.#dependency = dependency;
  }

  // Both begin by converting the subject, so that is still done once.
  test(given: unknown): unknown {
    const subject = `${given}`;
    this.#rehearse(standIn.test, this.#receiver, subject, "exec");
    return test.call(this.#receiver, subject);
  }

  exec(given: unknown): unknown {
    const subject = `${given}`;
    this.#rehearse(standIn.exec, this.#receiver, subject, "exec");
    return exec.call(this.#receiver, subject);
  }

  match(pattern: unknown): unknown {
    this.#rehearse(standIn.match, pattern, this.#receiver as string, Symbol.match);
    return match.call(this.#receiver, pattern);
  }

  matchAll(pattern: unknown): unknown {
    this.#rehearse(standIn.matchAll, pattern, this.#receiver as string, Symbol.matchAll);
    return matchAll.call(this.#receiver, pattern);
  }

  search(pattern: unknown): unknown {
    this.#rehearse(standIn.search, pattern, this.#receiver as string, Symbol.search);
    return search.call(this.#receiver, pattern);
  }

  replace(pattern: unknown, replacement: unknown): unknown {
    this.#rehearse(standIn.replace, pattern, this.#receiver as string, Symbol.replace);
    return replace.call(this.#receiver, pattern, replacement);
  }

  replaceAll(pattern: unknown, replacement: unknown): unknown {
    this.#rehearse(standIn.replaceAll, pattern, this.#receiver as string, Symbol.replace);
    return replaceAll.call(this.#receiver, pattern, replacement);
  }

  split(pattern: unknown, limit: unknown): unknown {
    const pieces = typeof limit === "number" ? limit >>> 0 : Infinity;
    this.#rehearse(standIn.split, pattern, this.#receiver as string, Symbol.split, pieces);
    return split.call(this.#receiver, pattern, limit);
  }

  /** `entry` is the method that the program has called, and `key` what that calls on a regular expression. */
  #rehearse(entry: Place["entry"], given: unknown, subject: string, key: PropertyKey, pieces = 0): void {
    const dependency = this.#dependency;
    const check = (): void => {
      const { word } = pending;
      // As in checkpoint(), the store keeps the read in its loop.
      word[1] = 0;
      if (dependency === undefined ? word[0] !== 0 : word[0] > 0) serveInserted(dependency, entry);
    };
    let known: Known | undefined;
    if (typeof given === "object") known = given ? patterns.ofObject(given, check) : undefined;
    else if (typeof given === "string" && key !== Symbol.replace && key !== Symbol.split) {
      known = patterns.ofSource(given, key === Symbol.matchAll ? "g" : "", check);
    }
    if (known === undefined || subject.length <= known.quickLength) return;

    const { isGlobal, pattern, source } = known;
    // These two throw.
    if (!isGlobal && (key === Symbol.matchAll || entry === standIn.replaceAll)) return;
    const isSticky = known.isSticky && key !== Symbol.split;
    const findsAll = isGlobal && key !== "exec" && key !== Symbol.search;
    const wanted = key === Symbol.split ? pieces : findsAll ? Infinity : 1;
    const resumes = key === Symbol.matchAll ||
      (key === "exec" ? isGlobal || isSticky : key !== Symbol.search && isSticky && !isGlobal);
    let from = 0;
    if (typeof given === "object") {
      if (overrides(given!, key) || (key !== "exec" && overrides(given!, "exec"))) return;
      if (resumes) from = lastIndexOf(given as RegExp);
    }
    if (pattern!.rehearse(subject, from, wanted, isSticky, check) === OUT_OF_ROOM) {
      warnOfUnguarded(source, "it has too many ways left to try in so long a subject");
    }
  }
}

const standIn = StandIn.prototype;

function standInFor(value: unknown, name: string, dependency: string | undefined): unknown {
  const isOfRegExps = name === "test" || name === "exec";
  if (isOfRegExps ? !isRegExp(value) : typeof value !== "string") return value;
  const method = (value as Record<string, unknown>)[name];
  if (method === BUILT_IN.get(name)) return new StandIn(value as string | RegExp, dependency);
  // It may have come from a getter, which must not run twice.
  return {
    [name]: typeof method === "function" ? (...args: unknown[]) => apply(method, value, args) : method,
  };
}

function hook(value: unknown, name?: string, dependency?: string): unknown {
  if (name === "compile") patterns.forget(value);
  else if (name !== undefined && (hasMonitors() || sources.size > 0)) {
    return standInFor(value, name, dependency);
  }
  return value;
}

export function hookMatches(loadParser: LoadParser): void {
  // Another copy of evint may have been first.
  if (MATCH_GLOBAL in globalThis) return;
  patterns = new Patterns(loadParser);
  addConstant(MATCH_GLOBAL, hook);
}
