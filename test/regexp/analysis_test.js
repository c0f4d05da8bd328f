// Holds the three ways of judging a match against each other, and the backtracker against the engine.
import assert from "node:assert/strict";
import process from "node:process";
import { runInNewContext } from "node:vm";
import { RegExpValidator } from "@eslint-community/regexpp";
import { Automaton, UNSURE } from "../../src/instrument/regexp/automaton.ts";
import { Backtracker, NO_MATCH, OUT_OF_ROOM } from "../../src/instrument/regexp/backtracker.ts";
import { costOf, QUICK_STEPS } from "../../src/instrument/regexp/bound.ts";
import { Pattern } from "../../src/instrument/regexp/pattern.ts";
import { compile } from "../../src/instrument/regexp/program.ts";
import { isAnchored, parsePattern } from "../../src/instrument/regexp/tree.ts";
import { suite } from "../support/suite.js";
import { generators } from "./random_patterns.js";

const test = suite(import.meta.url, { preload: false });
const SEED = Number(process.env.EVINT_TEST_SEED ?? 1);
const tools = { Validator: RegExpValidator, engine: runInNewContext("RegExp") };
const ignore = () => {};
const TOO_LONG = new Error("too long");

function analyse({ source, flags }) {
  const tree = parsePattern(source, flags, tools, ignore);
  const program = compile(tree, ignore);
  return { tree, program, automaton: new Automaton(program) };
}

/** Its steps are Infinity if there are too many to take. */
function backtrack(program, subject, starts, most = 20_000) {
  const backtracker = new Backtracker(program, subject, () => {
    if (backtracker.steps > most) throw TOO_LONG;
  });
  try {
    const end = starts.map((start) => backtracker.attempt(start)).at(-1);
    backtracker.release();
    return { end, steps: backtracker.steps };
  } catch (error) {
    if (error !== TOO_LONG) throw error;
    return { steps: Infinity };
  }
}

function endByEngine({ source, flags }, subject, start) {
  const sticky = Object.assign(new RegExp(source, `${flags}y`), { lastIndex: start });
  return sticky.test(subject) ? sticky.lastIndex : NO_MATCH;
}

test("both bounds hold, counted in steps, and every attempt ends where the engine's does", () => {
  const { pattern, subject: randomSubject, random } = generators(SEED);
  let counted = 0;
  for (let round = 0; round < 1500; round++) {
    const regExp = pattern();
    const { tree, program, automaton } = analyse(regExp);
    for (let i = 0; i < 8; i++) {
      const subject = randomSubject(10);
      const start = [...subject].slice(0, random(3)).join("").length;
      const label = `${regExp} on ${JSON.stringify(subject)} from ${start}`;
      const { end, steps } = backtrack(program, subject, [start]);
      const bound = costOf(tree.root, subject.length).steps + 1;
      assert.ok(Math.min(steps, 20_000) <= bound, label);
      if (steps < Infinity) assert.equal(end, endByEngine(regExp, subject, start), label);
      const foreseen = automaton.search(subject, start, false, 20_000, true);
      if (foreseen === UNSURE) continue;
      counted++;
      assert.equal(foreseen, end, label);
      assert.ok(steps <= automaton.steps, label);
    }
  }
  assert.ok(counted > 6000, `${counted}`);
});

test("a rehearsal counts no fewer steps than the search takes, wherever it stops", () => {
  const { pattern, subject: randomSubject, pick } = generators(SEED + 2);
  for (let round = 0; round < 600; round++) {
    const regExp = pattern();
    const { program, tree } = analyse(regExp);
    const rehearsed = new Pattern(regExp.source, regExp.flags, tools, ignore);
    for (let i = 0; i < 4; i++) {
      const [subject, wanted] = [
        randomSubject(5) + pick(["", "-".repeat(70)]) + randomSubject(5),
        pick([1, 3]),
      ];
      const last = isAnchored(tree.root) ? 0 : subject.length;
      let total = 0;
      for (let start = 0, found = 0, previous = -1; start <= last && found < wanted && total < Infinity;) {
        const { end, steps } = backtrack(program, subject, [start]);
        total += steps;
        if (end > previous) [found, previous] = [found + 1, end];
        start = end > start
          ? end
          : start + (program.isUnicode && subject.codePointAt(start) > 0xffff ? 2 : 1);
      }
      if (total === Infinity) continue;
      const counted = rehearsed.rehearse(subject, 0, wanted, "free", ignore);
      assert.ok(counted >= total, `${regExp} on ${JSON.stringify(subject)}`);
    }
  }
});

test("no subject of the quick length takes more than the quick number of steps", () => {
  const { pattern, pick } = generators(SEED + 1);
  const known = [/^(a+)+$/, /(a|a)*b/, /a*a*a*b/, /\s+$/, /(a*)*\1b/, /(?<=b(a|a)*)c/, /(?:a?){12}a{12}b/];
  let most = 0;
  for (const regExp of [...known, ...Array.from({ length: 200 }, pattern)]) {
    const length = Math.min(new Pattern(regExp.source, regExp.flags, tools, ignore).quickLength, 2000);
    if (length < 1) continue;
    const unit = known.includes(regExp) ? (regExp.source[0] === "\\" ? " " : "a") : pick(["a", "ab", " "]);
    const subject = `${unit.repeat(length).slice(0, length - 1)}!`;
    const starts = Array.from({ length: regExp.source[0] === "^" ? 1 : length + 1 }, (_, start) => start);
    const { steps } = backtrack(analyse(regExp).program, subject, starts, QUICK_STEPS);
    assert.ok(steps <= QUICK_STEPS, `${regExp} on ${length} of "${unit}"`);
    most = Math.max(most, steps);
  }
  assert.ok(most > QUICK_STEPS / 50, `${most}`);
});

test("a pattern needs no rehearsal just if its steps are in proportion to the subject", () => {
  const isLinear = ({ source, flags }) => new Pattern(source, flags, tools, ignore).quickLength === Infinity;
  assert.deepEqual([/\r\n|\r/, /\.(js|ts)$/, /^\s+$/, /^[a-z]+:/].filter((each) => !isLinear(each)), []);
  assert.deepEqual([/\s+$/, /^a*a*$/, /^(a|a){0,25}$/, /a{1,5000}b/].filter(isLinear), []);
});

test("a rehearsal does not go far past where the engine stops", () => {
  const subject = "some words {{x}} /* a */\n\n".repeat(10_000);
  const lexers = [
    /^[^]*?(?=\{\{)/,
    /^[^]*?(?<=\*)\//,
    /^(?:(?!\{\{x)[^])*z/,
    /^(?=[^]*?\{\{)z/,
    /s(?:(?!\{\{x)[^])*z|s/,
    /[^]+?(?=\n\n\n|\*\/)/,
  ];
  for (const { source } of lexers) {
    const steps = new Pattern(source, "", tools, ignore).rehearse(subject, 0, 1, "free", ignore);
    assert.ok(steps < 30_000, `${source}: ${steps}`);
  }
});

test("a search between two .* is as short as the engine makes it", () => {
  const subject = "word ".repeat(200);
  const isShort = (skipsLeadingDots) => ({ source, flags }) =>
    new Pattern(source, flags, { ...tools, skipsLeadingDots }, ignore).rehearse(
      subject,
      0,
      1,
      "free",
      ignore,
    ) < 10_000;
  const enclosed = [/.*x.*/, /.*?(?:x|y).*$/m];
  assert.deepEqual(enclosed.filter(isShort(true)), enclosed);
  assert.deepEqual(enclosed.filter(isShort(false)), []);
  assert.deepEqual([/.*x/, /.*x.*?/, /.*(x).*/, /.*x.*|y/, /.*x.*/y, /.*x\.*/].filter(isShort(true)), []);
});

test("the engine is asked about a character only once, however many there are", () => {
  let asked = 0;
  const engine = class extends RegExp {
    test = (text) => (asked++, super.test(text));
  };
  const pattern = new Pattern("\\s+$", "", { ...tools, engine }, ignore);
  const subject = Array.from({ length: 20_000 }, (_, i) => String.fromCharCode(0x4e00 + i)).join("");
  pattern.rehearse(subject, 0, 1, "free", ignore);
  assert.ok(asked >= 20_000);
  asked = 0;
  pattern.rehearse(subject, 0, 1, "free", ignore);
  assert.ok(asked < 1000, `${asked}`);
});

test("the backtracker knows the rarer syntax", () => {
  const cases = [
    ["(?<x>a|b)\\k<x>+", "", "bbba"],
    ["(?:(?<x>a)|(?<x>b))\\k<x>", "", "bb"],
    ["(?i:a(?-i:b))+", "", "AbaBab"],
    ["(?s:.)(?m:^).", "", "\nab"],
    ["[\\q{abc|ab|}x]+c", "v", "abxabc"],
    ["\\p{RGI_Emoji}+", "v", "👨‍👩‍👧😀a"],
    ["[\\p{L}--[a-c]]+", "v", "éxa"],
    ["(k)\\1\\b", "iu", "k\u212a "],
    ["\\8\\07\\c{a{,2}]", "", "8\x07\\c{a{,2}]"],
    ["(?=a)*(?:(a)|b)*\\1c", "", "abc"],
    ["(?:a|){3000,}b", "", "aab"],
    ["(?:ab??){2,9000}?c", "", "aabac"],
  ];
  for (const [source, flags, subject] of cases) {
    const { end } = backtrack(analyse({ source, flags }).program, subject, [0], Infinity);
    assert.ok(end > 0, source);
    assert.equal(end, endByEngine({ source, flags }, subject, 0), source);
  }
});

test("the analysis has checkpoints from its start to its end", () => {
  const source = Array.from({ length: 500 }, (_, i) => `w${i}+`).join("|");
  let checks = 0;
  const pattern = new Pattern(source, "", tools, () => checks++);
  assert.ok(checks >= 2000);
  checks = 0;
  pattern.rehearse("w", 0, 1, "free", () => checks++);
  assert.ok(checks >= 2000);
});

test("a backtracker gives up before its stack passes 64 MiB", () => {
  assert.equal(backtrack(analyse(/(?:){20000000}/).program, "", [0], Infinity).end, OUT_OF_ROOM);
});
