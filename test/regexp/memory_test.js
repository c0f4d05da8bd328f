// What is kept of patterns, and what is not.
import assert from "node:assert/strict";
import process from "node:process";
import * as regexpp from "@eslint-community/regexpp";
import { Patterns } from "../../src/preempt/regexp/patterns.ts";
import { collectGarbage } from "../support/helpers.js";
import { suite } from "../support/suite.js";
import { generators } from "./random_patterns.js";

const test = suite(import.meta.url, { preload: false });
const ignore = () => {};

test("the parser is loaded for the first pattern, and old patterns are forgotten", () => {
  let loads = 0;
  const patterns = new Patterns(() => (loads++, regexpp));
  assert.equal(patterns.ofObject({}, ignore), undefined);
  assert.equal(loads, 0);
  const first = patterns.ofObject(/a+/, ignore);
  assert.equal(patterns.ofObject(/a+/, ignore), first);
  for (let i = 0; i < 5000; i++) patterns.ofSource(`${i}+`, "", ignore);
  assert.notEqual(patterns.ofObject(/a+/, ignore), first);
  assert.equal(loads, 1);
});

test("automata with no end of states, and long programs, stay within their room", async () => {
  const patterns = new Patterns(() => regexpp);
  const { pick } = generators(1);
  const subject = Array.from({ length: 200 }, () => pick("ab")).join("");
  async function used() {
    await collectGarbage();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  }
  const before = await used();
  // Unbounded, these would take some 200 MB.
  const kept = Array.from({ length: 300 }, (_, i) => patterns.ofSource(`^[ab]*a[ab]{20}c${i}`, "", ignore));
  for (const { pattern } of kept) assert.ok(pattern.rehearse(subject, 0, 1, "free", ignore) > 200);
  for (let i = 0; i < 200; i++) {
    patterns.ofSource(`a{1,1900}${i}`, "", ignore).pattern.rehearse("b", 0, 1, "free", ignore);
  }
  const growth = await used() - before;
  assert.ok(growth < 48e6, `${growth}`);
  assert.equal(patterns.ofSource("^[ab]*a[ab]{20}c0", "", ignore), kept[0]);
});

test("a stop in the analysis gets out, and leaves nothing half made", () => {
  const patterns = new Patterns(() => regexpp);
  const stop = new SyntaxError("a reason may be anything");
  const check = () => {
    throw stop;
  };
  assert.throws(() => patterns.ofSource("(a+)+$", "", check), (error) => error === stop);
  assert.ok(patterns.ofSource("(a+)+$", "", ignore).quickLength < 20);
});
