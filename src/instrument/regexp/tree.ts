// Reads a pattern into a tree that has only what decides a backtracker's work, with the flags worked in. It is
// built from regexpp's events and not from its tree, since that way a checkpoint can come at each.
import type { RegExpValidator } from "@eslint-community/regexpp";
import { assertionOf, CharacterSet, type Engine, Kind } from "./characters.ts";

export interface Tools {
  Validator: typeof RegExpValidator;
  engine: Engine;
  /** Whether that engine takes the short cut of `dropLeadingDots`. */
  skipsLeadingDots?: boolean;
}

/** Called often during long work. It may throw, and may run code that matches. */
export type Check = () => void;

/** The alternatives, each a sequence. */
export type Choice = Term[][];

export type Repeat = { type: "repeat"; body: Term; min: number; max: number; isGreedy: boolean };
export type Term =
  | { type: "character"; set: CharacterSet }
  | { type: "strings"; set: CharacterSet; longest: number }
  | { type: "assertion"; assertion: number }
  /** `number` is 0 unless it captures. */
  | { type: "group"; choice: Choice; number: number }
  | { type: "look"; choice: Choice; isBehind: boolean; isNegative: boolean }
  /** `twins` has the pairs of characters that count as equal, if case is ignored. */
  | { type: "reference"; to: number | string; twins: CharacterSet | undefined }
  | Repeat;

export interface Tree {
  root: Term;
  isUnicode: boolean;
  sets: CharacterSet[];
  /** Has every character. */
  anything: CharacterSet;
  /** The numbers of the groups that each backreference may mean. */
  references: Map<number | string, number[]>;
}

interface Modes {
  ignoreCase: boolean;
  multiline: boolean;
  dotAll: boolean;
}

/** All that works on the tree recurses. */
const MOST_DEPTH = 100;
/** No emoji has more code units. */
const LONGEST_PROPERTY = 16;

const AT_START = assertionOf((before) => before === Kind.EDGE);
const AT_END = assertionOf((_, after) => after === Kind.EDGE);
const AT_LINE_START = assertionOf((before) => before <= Kind.NEWLINE);
const AT_LINE_END = assertionOf((_, after) => after <= Kind.NEWLINE);

function boundary(folds: boolean, isNegative: boolean): number {
  const isWord = (kind: number): boolean => kind === Kind.WORD || (folds && kind === Kind.FOLDED);
  return assertionOf((before, after) => (isWord(before) !== isWord(after)) !== isNegative);
}

/** It and all that is in it. */
export function partsOf(term: Term, parts: Term[] = []): Term[] {
  parts.push(term);
  if (term.type === "repeat") partsOf(term.body, parts);
  else if ("choice" in term) { for (const part of term.choice.flat()) partsOf(part, parts); }
  return parts;
}

function isDots(term: Term | undefined): term is Repeat {
  return term?.type === "repeat" && term.min === 0 && term.max === Infinity &&
    term.body.type === "character" && term.body.set.source === ".";
}

/** JavaScriptCore takes linear time for a pattern that begins and ends with `.*`, so a rehearsal must too. */
function dropLeadingDots([terms, ...others]: Choice): void {
  const final = terms.at(-1);
  const last = final?.type === "assertion" && [AT_END, AT_LINE_END].includes(final.assertion)
    ? terms.at(-2)
    : final;
  if (others.length > 0 || !isDots(terms[0]) || !isDots(last) || !last.isGreedy || last === terms[0]) return;
  if (!terms.flatMap((term) => partsOf(term)).some((part) => part.type === "group" && part.number > 0)) {
    terms.shift();
  }
}

/** Throws a SyntaxError. */
export function parsePattern(
  source: string,
  flags: string,
  { Validator, engine, skipsLeadingDots }: Tools,
  check: Check,
): Tree {
  const unicodeFlag = flags.includes("v") ? "v" : flags.includes("u") ? "u" : "";
  const sets = new Map<string, CharacterSet>();
  const referred = new Set<number | string>();
  const root: Choice = [];
  const open: Array<{ choice: Choice; modes: Modes }> = [{
    choice: root,
    modes: { ignoreCase: flags.includes("i"), multiline: flags.includes("m"), dotAll: flags.includes("s") },
  }];
  let names: Array<string | null> = [];
  let classDepth = 0;
  /** Of the strings in the class that is being read. */
  let longest = 0;

  const modes = (): Modes => open.at(-1)!.modes;
  const sequence = (): Term[] => open.at(-1)!.choice.at(-1)!;
  const setFlags = (): string => unicodeFlag + (modes().ignoreCase ? "i" : "") + (modes().dotAll ? "s" : "");

  function add(term: Term): void {
    check();
    sequence().push(term);
  }
  function enter(term: Term & { choice: Choice }): void {
    if (open.length > MOST_DEPTH) throw new SyntaxError(`it is nested more than ${MOST_DEPTH} deep`);
    add(term);
    open.push({ choice: term.choice, modes: { ...modes() } });
  }
  function addSet(text: string, only?: number): void {
    if (classDepth > 0) return check();
    const key = `${setFlags()}/${text}`;
    const set = sets.get(key) ?? new CharacterSet(engine, text, setFlags(), only);
    sets.set(key, set);
    add(longest > 0 ? { type: "strings", set, longest } : { type: "character", set });
    longest = 0;
  }
  function switchModes(given: Modes, value: boolean): void {
    for (const mode of ["ignoreCase", "multiline", "dotAll"] as const) if (given[mode]) modes()[mode] = value;
  }
  const addAsWritten = (start: number, end: number): void => addSet(source.slice(start, end));
  const leave = (): void => void open.pop();

  new Validator({
    // A pattern with named groups is read twice.
    onPatternEnter(): void {
      root.length = 0;
      names = [];
    },
    onAlternativeEnter: () => void open.at(-1)!.choice.push([]),
    onGroupEnter: () => enter({ type: "group", choice: [], number: 0 }),
    onCapturingGroupEnter: (_, name) => enter({ type: "group", choice: [], number: names.push(name) }),
    onLookaroundAssertionEnter: (_, kind, isNegative) =>
      enter({ type: "look", choice: [], isBehind: kind === "lookbehind", isNegative }),
    onGroupLeave: leave,
    onCapturingGroupLeave: leave,
    onLookaroundAssertionLeave: leave,
    onAddModifiers: (_start, _end, given) => switchModes(given, true),
    onRemoveModifiers: (_start, _end, given) => switchModes(given, false),
    onQuantifier: (_start, _end, min, max, isGreedy) =>
      add({ type: "repeat", body: sequence().pop()!, min, max, isGreedy }),
    onEdgeAssertion(_start, _end, kind): void {
      const [ofText, ofLine] = kind === "start" ? [AT_START, AT_LINE_START] : [AT_END, AT_LINE_END];
      add({ type: "assertion", assertion: modes().multiline ? ofLine : ofText });
    },
    onWordBoundaryAssertion: (_start, _end, _kind, isNegative) =>
      add({ type: "assertion", assertion: boundary(modes().ignoreCase && unicodeFlag !== "", isNegative) }),
    onBackreference(_start, _end, to): void {
      referred.add(to);
      const twins = modes().ignoreCase ? new CharacterSet(engine, "([^])\\1", setFlags()) : undefined;
      add({ type: "reference", to, twins });
    },
    onCharacter(_start, _end, code): void {
      const hex = code.toString(16).padStart(4, "0");
      addSet(unicodeFlag ? `\\u{${hex}}` : `\\u${hex}`, modes().ignoreCase ? -1 : code);
    },
    onAnyCharacterSet: addAsWritten,
    onEscapeCharacterSet: addAsWritten,
    onUnicodePropertyCharacterSet(start, end, _kind, _key, _value, _isNegative, hasStrings): void {
      if (hasStrings) longest = Math.max(longest, LONGEST_PROPERTY);
      addAsWritten(start, end);
    },
    onStringAlternativeLeave: (start, end) => void (longest = Math.max(longest, end - start, 2)),
    onCharacterClassEnter: () => void classDepth++,
    onCharacterClassLeave(start, end): void {
      classDepth--;
      addAsWritten(start, end);
    },
  }).validatePattern(source, 0, source.length, {
    unicode: unicodeFlag === "u",
    unicodeSets: unicodeFlag === "v",
  });
  if (skipsLeadingDots && !flags.includes("y")) dropLeadingDots(root);

  const numbersOf = (to: number | string): number[] =>
    typeof to === "number" ? [to] : names.flatMap((name, index) => name === to ? index + 1 : []);
  return {
    root: { type: "group", choice: root, number: 0 },
    isUnicode: unicodeFlag !== "",
    sets: [...sets.values()],
    anything: new CharacterSet(engine, "[^]", unicodeFlag),
    references: new Map(Array.from(referred, (to) => [to, numbersOf(to)])),
  };
}

/** Whether it can match only at the start of the subject. */
export function isAnchored(term: Term | undefined): boolean {
  if (term?.type === "group") return term.choice.every(([first]) => isAnchored(first));
  return term?.type === "assertion" && term.assertion === AT_START;
}
