// JavaScript goes to Meriyah, and to Babel only if that refuses it. Which of them it was must not show.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { transform } from "../../src/instrument/javascript/transform.ts";
import { parsers } from "../../src/instrument/parsers.ts";
import { filesIn } from "../support/helpers.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const OPTIONS = { dialect: "js", hoistsReads: true, hooksEval: true };
const refusing = () => ({ parse: () => assert.fail("this parser was not to be needed") });
const byMeriyah = (source) => transform(source, OPTIONS, { ...parsers, babel: refusing });
const byBabel = (source) => transform(source, OPTIONS, { ...parsers, meriyah: refusing });

test("both parsers give the same checks for awkward syntax", () => {
  const sources = [
    "#!/bin/sh\nfor (;;);",
    "\uFEFFfor (;;) a\n++b",
    'function f() { ""; "use strict"\n f() }',
    'function f() { ("no directive"); f() }',
    "f = () => (a(), b); g = () => ({ a: a() }); h = async () => (await a())",
    "do a(); while (b) do ; while (c); for (a of b) c: d()",
    "class A { static async *#a() {} get [b()]() {} static { for (;;); } c = [new A()]; #d = () => e() }",
    "({ get a() { b() }, valueOf() {}, 'then': () => 1, [a]: function () {} })",
    "function a() { b() } function b() {} function c() { d() } function d() {} ({ a, x: d = 1 } = e)",
    "a?.eval(b); a?.b.eval(c); (a?.b).eval(c); eval?.(a); eval.call?.(a, b); a['eval'](b); new (0, eval)(a)",
    "with (a) for (;;) 010; var let, await; return",
    "import a from 'a' with { type: 'text' }; export default () => a`${() => b()}`; for await (a of b);",
    "'é😀\\\r\n'; /[/]\\/é/v; // \u2028 for (;;) `\r\n${() => a()}`",
  ];
  for (const source of sources) {
    assert.notEqual(byMeriyah(source), source);
    assert.equal(byMeriyah(source), byBabel(source));
  }
});

test("both parsers give the same checks for real libraries", () => {
  const files = ["express/lib", "eslint/lib/linter", "marked/lib", "zod/v4/core", "mobx/dist"]
    .flatMap((folder) => filesIn(root, `node_modules/${folder}`, /\.[cm]?js$/));
  assert.ok(files.length > 50);
  for (const file of files) {
    const source = readFileSync(root + file, "utf8");
    assert.ok(byMeriyah(source) === byBabel(source), file);
  }
}, { slow: true });

test("what Meriyah refuses goes to Babel", () => {
  for (const rest of ["<a b={c} />", "@a class B {}", "if (a) function b() {}", "a\n--> b", "a <!-- b c"]) {
    const source = `for (;;); ${rest}`;
    assert.throws(() => byMeriyah(source), /not to be needed/, source);
    assert.match(transform(source, OPTIONS, parsers), /^for \(;;\)\{typeof __evint/);
  }
});

test("what Meriyah misreads goes to Babel", () => {
  const endings = ["f = () => n++", "!n--", "[a] = n++", "f = a => b => {}", "f = () => {}", "await", "n++"];
  const beginnings = ["(g)()", "[1].map(g)", "`a`", "+g()", "-g()", "/a/g", "(eval)(a)", "<!-- c", "g()"];
  const outcome = (fn) => {
    try {
      return fn();
    } catch (error) {
      return String(error);
    }
  };
  for (const source of endings.flatMap((end) => beginnings.map((next) => `for (;;) ${end}\n${next}`))) {
    for (const options of [OPTIONS, { ...OPTIONS, isScript: true }]) {
      const expected = outcome(() => transform(source, options, { ...parsers, meriyah: refusing }));
      assert.equal(outcome(() => transform(source, options, parsers)), expected, source);
    }
  }
  assert.match(transform("for (;;) f = () => n++\n[1].map(g)", OPTIONS, parsers), /n\+\+\}\n/);
});

test("the transform does without structuredClone, which a test may have replaced", () => {
  globalThis.structuredClone = () => assert.fail("it was called");
  assert.match(byMeriyah('import { a } from "a"; for (;;) b = { a };'), /__evint/);
});
