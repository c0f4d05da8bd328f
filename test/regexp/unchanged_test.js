// A guarded call does all that it did, and nothing else.
import assert from "node:assert/strict";
import { runInNewContext } from "node:vm";
import { withTimeout } from "../../mod.ts";
import { transform } from "../../src/instrument/javascript/transform.ts";
import { parsers } from "../../src/instrument/parsers.ts";
import "../../src/preempt/regexp/bundled.ts";
import { suite } from "../support/suite.js";
import { generators } from "./random_patterns.js";

const test = suite(import.meta.url, { preload: false });
const evaluate = eval;

function guarded(source, dialect = "js") {
  const options = { dialect, hoistsReads: true, hooksEval: true, guardsRegExps: true };
  const output = transform(source, options, parsers);
  assert.equal(transform(output, options, parsers), output, "a second pass has changed it");
  assert.equal(output.split("\n").length, source.split("\n").length);
  return output;
}

function outcomeOf(fn) {
  /(e)(arlier)/.test("an earlier match");
  let result;
  try {
    result = fn();
  } catch (error) {
    result = error.name;
  }
  return [result, RegExp.$1, RegExp.$2, RegExp.lastMatch, RegExp.leftContext, RegExp.input];
}

test("each method gives the same result, lastIndex and RegExp.$1", () => {
  const calls = [
    "r.test(s)",
    "r.exec(s)",
    "s.match(r)",
    "s.match(r.source)",
    "[...s.matchAll(r)]",
    "s.replace(r, '<$&$1>')",
    "s.replaceAll(r, (text) => text.length + RegExp.lastMatch)",
    "s.search(r)",
    "s.split(r)",
    "s.split(r, 2)",
  ].map((call) => `(r, s) => [${call}, r.lastIndex]`).map((
    text,
  ) => [evaluate(text), evaluate(guarded(text))]);
  const { pattern, subject, pick, random } = generators(3);
  withTimeout(50_000, () => {
    for (let round = 0; round < 300; round++) {
      const [{ source, flags }, text, lastIndex] = [pattern(), subject(14), random(4)];
      const allFlags = flags + pick(["", "g", "g", "y", "gy", "dg"]);
      for (const pair of calls) {
        const [plain, ours] = pair.map((call) =>
          outcomeOf(() => call(Object.assign(new RegExp(source, allFlags), { lastIndex }), text))
        );
        assert.deepEqual(ours, plain, `${pair[0]} with /${source}/${allFlags} on ${JSON.stringify(text)}`);
      }
    }
  });
});

test("the order of evaluation, other objects and awkward syntax keep their meaning", async () => {
  const bodies = [
    "return note('receiver', r).test(note('first', { toString: () => note('text', s) }), note('second'))",
    "return note('receiver', s).replace(note('first', r), { toString: () => note('text', 'x') })",
    "return s.split(r, { valueOf: () => note('limit', 1) })",
    "return Object.assign(/(a+)+/g, { lastIndex: { valueOf: () => note('index', 2) } }).exec(s)",
    "return r.test((r.test = () => 'replaced', s))",
    "Object.defineProperty(r, 'test', { get: () => note('get', function () { return this === r; }) }); return r.test(s)",
    "Object.defineProperty(r, 'global', { get: () => note('get', false) }); return r.test(s)",
    "r.test = 1; return r.test(note('first'))",
    "class R extends RegExp { exec(t) { return note('exec', super.exec(t)); } } return s.match(new R(r))",
    "const o = { get exec() { return note('get', function (...a) { return [this === o, a]; }); } }; return o.exec(1, 2, 3)",
    "return new Proxy(r, new Proxy({}, { get: (_, trap) => void note(trap) })).test(s)",
    "return s.replace({ [Symbol.replace]: (...a) => a }, 1)",
    "return s.match('(' + s)",
    "return r.test(Symbol())",
    `return [/["\\\\/]+'/.test(s), s.replace(/(?<all>\\w+)/dg, '$<all>!')]`,
    "return null.test(note('first'))",
    "const none = null; return [none?.match(r).x, none?.a.match(r), none?.a?.match(r), s?.match?.(r)]",
    "return ({})?.a.match(r)",
    "let a = note\nr.test(s)\ns.replace(r, 'b').split(r)\nreturn typeof/a+/.exec(s)",
    "return(r).test(s)?s.search(r):(0,s).match(r)",
    "return (await s).replace(await r, 'b').match(await r)",
    "if (s) for (const m of s.match(r)) r.test(m)\nelse;\nreturn (() => s && r.exec(s))()",
    "if(!s);else/a+/.test(note('a', s));if(!s);else[s].join().split(r);if(!s);else`a`.match(r);return RegExp.$1",
    "return eval(s.replace(r, 'r')).test(eval('s').split(r))",
    "class A { #test() { return 1; } static f(a) { return a.#test(r); } } return A.f(new A())",
    "return r.test(...[s]) + s.replace(...[r, 'b'])",
  ];
  const results = async (source, run) => {
    const notes = [];
    const note = (name, value) => (notes.push(name), value);
    const result = await run(source)(note, "a".repeat(40)).catch((error) => error.name);
    return JSON.stringify([result, notes]);
  };
  // It keeps the guard on across the waits.
  const watch = (await import("../../mod.ts")).watchStalls({ threshold: 50_000 });
  assert.notEqual(__evintMatch("a", "match"), "a");
  for (const body of bodies) {
    const source = `(async (note, s, r = /(a+)+/) => { ${body} })`;
    const expected = await results(source, evaluate);
    assert.equal(await results(guarded(source), evaluate), expected, body);
    assert.equal(await results(guarded(source), runInNewContext), expected, body);
  }
  watch[Symbol.dispose]();
  assert.equal(__evintMatch("a", "match"), "a");
});

test("TypeScript stays valid, and calls that cannot run away are left alone", () => {
  const source = "f(a < b, c > s.search(r));\n@a.test(b) class A {}\n(): boolean => r!.test!(s) as boolean;";
  const output = guarded(source, "ts");
  assert.match(output, /c > \[.*\n@a\.test\(b\) class.*\n.*__evintMatch/);
  const plain = "s.split(',');s.replace(`a`, b);s.replace(/a|b/g, c);/^a$/.test(s);db.exec();";
  assert.equal(guarded(plain), plain);
});
