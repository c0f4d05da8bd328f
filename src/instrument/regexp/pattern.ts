/*
 * Rehearses a call: it does the engine's work beforehand, with checkpoints, or shows that there is little of it.
 *
 * No engine can be stopped in a match, and a matcher of our own would differ from it somewhere. So the engine always
 * gives the result, and a runaway is stopped before the engine is called. There are three ways, cheapest first:
 * 1. the subject is so short that nothing can take long (bound.ts);
 * 2. an automaton counts the steps on this very subject, and they are few (automaton.ts);
 * 3. a backtracker takes them all (backtracker.ts). If that gets to the end, the engine does in a fraction of the time.
 */
import { Automaton, UNSURE } from "./automaton.ts";
import { Backtracker, NO_MATCH, OUT_OF_ROOM } from "./backtracker.ts";
import { QUICK_STEPS, quickLength } from "./bound.ts";
import { compile, type Program } from "./program.ts";
import { type Check, isAnchored, parsePattern, type Tools, type Tree } from "./tree.ts";

/**
 * Work in proportion to the subject is no runaway, any more than parsing it would be. A longer pattern gets more, since
 * a list of words takes a step or two for each word at every place.
 */
const STEPS_PER_CHARACTER = { least: 16, most: 256 };

/** In bytes, for the programs and automata of a thread. A short pattern can have large ones. */
const SHARED_ROOM = 16 * 1024 * 1024;

/** The patterns that have those. */
const grown = new Set<Pattern>();
let sharedBytes = 0;

export type Search = "free" | "sticky" | "split";

export class Pattern {
  /** Up to this length, a subject needs no rehearsal. */
  readonly quickLength: number;
  readonly #tree: Tree;
  readonly #isAnchored: boolean;
  readonly #stepsPerCharacter: number;
  #compiled: { program: Program; automaton: Automaton } | undefined;
  #bytes = 0;

  /** Throws a SyntaxError. */
  constructor(source: string, flags: string, tools: Tools, check: Check) {
    this.#tree = parsePattern(source, flags, tools, check);
    this.#isAnchored = isAnchored(this.#tree.root);
    this.#stepsPerCharacter = Math.min(STEPS_PER_CHARACTER.least + source.length, STEPS_PER_CHARACTER.most);
    this.quickLength = quickLength(this.#tree.root, this.#stepsPerCharacter, check);
  }

  /**
   * Searches from `from` on, until it has found `wanted` matches. Returns a bound on the steps of that, or
   * OUT_OF_ROOM.
   */
  rehearse(subject: string, from: number, wanted: number, kind: Search, check: Check): number {
    const isSticky = kind === "sticky";
    const { program, automaton } = this.#compiled ??= this.#compile(check);
    const last = this.#isAnchored ? 0 : subject.length;
    const allowed = QUICK_STEPS + this.#stepsPerCharacter * subject.length;
    let backtracker: Backtracker | undefined;
    let counted = 0;
    // Where a scan has given up, attempts are made one by one.
    let scansFrom = isSticky || this.#isAnchored ? Infinity : 0;
    // An empty match at the start splits nothing.
    let previous = kind === "split" ? 0 : -1;
    for (let start = from, found = 0; start <= last && found < wanted;) {
      check();
      let end = UNSURE;
      if (counted < allowed) {
        const scans = start >= scansFrom && automaton.canScan;
        const isFinal = found + 1 === wanted && (scans || isSticky || start === last);
        end = automaton.search(subject, start, scans, allowed - counted, !isFinal);
        counted += automaton.steps;
        if (automaton.bytes !== this.#bytes) this.#charge(automaton.bytes);
        if (scans && end === NO_MATCH) break;
        if (scans && end === UNSURE) {
          start = automaton.settled;
          scansFrom = automaton.reached + 1;
          continue;
        }
      }
      if (end === UNSURE) end = (backtracker ??= new Backtracker(program, subject, check)).attempt(start);
      if (end === OUT_OF_ROOM) return end;
      if (end === NO_MATCH && isSticky) break;
      // A scan cannot tell that a match is empty, and so finds that one again.
      if (end > previous) found++;
      previous = Math.max(previous, end);
      start = end > start ? end : start + (program.isUnicode && subject.codePointAt(start)! > 0xffff ? 2 : 1);
    }
    backtracker?.release();
    return counted + (backtracker?.steps ?? 0);
  }

  #charge(bytes: number): void {
    sharedBytes += bytes - this.#bytes;
    this.#bytes = bytes;
    grown.add(this);
    if (sharedBytes <= SHARED_ROOM) return;
    // Those in use are soon made again.
    for (const pattern of grown) {
      pattern.#compiled = undefined;
      pattern.#bytes = 0;
    }
    grown.clear();
    sharedBytes = 0;
  }

  #compile(check: Check): { program: Program; automaton: Automaton } {
    const program = compile(this.#tree, check);
    return { program, automaton: new Automaton(program) };
  }
}
