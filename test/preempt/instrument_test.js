import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import { TimeoutError, withTimeout } from "../../mod.ts";
import * as exported from "../../src/preempt/mod.ts";
import { MAX_SOURCE_LENGTH } from "../../src/common/sources.ts";
import { transform, TRANSFORM_VERSION } from "../../src/instrument/javascript/transform.ts";
import { parsers } from "../../src/instrument/parsers.ts";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const { instrument } = exported;
const countChecks = (source, name = "a.js") => instrument(source, name).split("typeof __evint").length - 1;

/** Runs the source in a realm whose checkpoints are all pending, and counts those that it passes. */
function runCounting(source) {
  let served = 0;
  const serve = () => void served++;
  const globals = { __evintWord: { 0: 1, serve }, __evintPoll: serve };
  return { result: runInNewContext(instrument(source, "a.js"), globals), served };
}

test("evint/instrument exports two functions, and evint/preempt nothing", async () => {
  assert.deepEqual(Object.keys(exported).sort(), ["install", "instrument"]);
  assert.deepEqual(Object.keys(await import("../../src/preempt/preload.ts")), []);
  assert.deepEqual(Object.keys(globalThis).filter((name) => name.includes("evint")), []);
});

test("instrumented code is stopped with no preload, and runs in a realm with no evint", () => {
  const spin = (0, eval)(instrument("() => { for (;;); }", "a.js"));
  assert.throws(() => withTimeout(5, spin), TimeoutError);
  const sum = (0, eval)(instrument("(n) => { let s = 0; while (n) s += Math.abs(n--); return s; }", "a.js"));
  assert.match(String(sum), /__evint/);
  assert.equal(runInNewContext(`(${sum})(4)`), 10);
});

test("awkward syntax keeps its meaning", () => {
  const cases = [
    [`(function () { "use strict"\n return Boolean(this); })()`, false],
    [`(function () { 'a'; "use strict"; return Boolean(this); })()`, false],
    [`(function () { return late(); function late() { return Number(1); } })()`, 1],
    [`var n = 0; a: b: for (;n < 3;) c: for (;;) { n++; continue a; } n`, 3],
    [`var n = 0; if (n) while (0) n = 1; else do n += 2\n while (n < 4) n`, 4],
    [`var f = () => ({ a: Number(1) }); f().a`, 1],
    [`var f = () => (Number(1), 2); f()`, 2],
    [`var f, n = 0; while (!n++) f = () => Number(5)\n f()`, 5],
    [`var a = [0], f = () => a[Number(0)]++\n[1].forEach(f); a[0]`, 1],
    [`var n = 2; while (n) n-- // "é😀"\n n`, 0],
    [`#!/usr/bin/env node\nvar n = 010; with ({}) while (n > 7) n--; n`, 7],
  ];
  for (const [source, expected] of cases) {
    const { result, served } = runCounting(source);
    assert.equal(result, expected, source);
    assert.ok(served > 0, source);
  }
});

test("each dialect is parsed", () => {
  const loop = "for (;;);";
  const samples = {
    "a.ts": `enum E { A } const n = <number> 1; class C { constructor(@d private p: E) {} } ${loop}`,
    "a.mts": `export @d class C { accessor a = 1; m(): void; m() {} } declare function f(): void; ${loop}`,
    "a.cts": `import a = require("a"); export = a; ${loop}`,
    "a.tsx?v=1": `const a = <T,>(b: T) => b, c = <p>{a}</p>; ${loop}`,
    "a.jsx": `<><p a="for (;;);" /></>; ${loop}`,
    "a.mjs": `import a from "a" with { type: "json" }; await using b = await a; ${loop}`,
    "a.cjs": `var await, yield, package; if (new.target) return; ${loop}`,
    "unknown": loop,
  };
  for (const [name, source] of Object.entries(samples)) assert.equal(countChecks(source, name), 1, name);
});

test("a function that calls nothing gets no checkpoint", () => {
  assert.equal(countChecks("function f(a) { return a.b + 1; } const g = () => () => 1;"), 0);
  assert.equal(countChecks("const outer = () => () => unknown();"), 1);
});

test("a function gets no checkpoint if every cycle through it passes another", () => {
  const counts = {
    "function f() { return g() + Math.abs(1); } const g = () => h(); function h() {}": 0,
    "function f() { g(); } function g() { unknown(); }": 1,
    "function f() { for (;;) f(); }": 1,
    "function f() { for (; f(););  }": 2,
    "function f() { g(); } function g() { f(); } function h() {}": 2,
    "function f() { g(); } /* evint-no-preempt */ function g() { f(); }": 1,
    "function f() { return { [f()]() {} }; }": 2,
    "function f(Math) { Math.abs(); }": 1,
    "Math.fib = (n) => Math.fib(n - 1); Math[abs] = () => Math[abs]();": 2,
    "class A { a = new B(); b = new B(more ? new A() : 0); }": 1,
    "const a = { toJSON() { return [a, a]; } };": 1,
  };
  for (const [source, count] of Object.entries(counts)) assert.equal(countChecks(source), count, source);
});

test("a call is not trusted if its name may mean another function", () => {
  const caller = "function f() { g(); }";
  const rebindings = [
    ...["g = f", "g ||= f", "[g] = a", "({ g } = a)", "({ a: g = f } = a)", "[...g] = a", "(g as F) = f"],
    ...[
      "var g = f",
      "function g() {}",
      "(g) => 1",
      "try {} catch (g) {}",
      "(class g {})",
      "(function g() {})",
    ],
    ...["eval(a)", "with (a);", "/* evint-no-preempt */ for (g of a);"],
  ];
  assert.equal(countChecks(`${caller} function g() {}`), 0);
  for (const other of rebindings) {
    assert.equal(countChecks(`${caller} function g() {}; ${other}`, "a.ts"), 1, other);
  }
  assert.equal(countChecks(`${caller} { const g = () => 1; }`), 1);
});

test("a comment exempts what follows it, or the whole file", () => {
  const spin = "function spin() { f(); for (;;) (() => f())(); }";
  assert.equal(countChecks(spin), 3);
  assert.equal(countChecks(`// evint-no-preempt: it is hot\n/** Spins. */\nexport ${spin}`), 0);
  assert.equal(countChecks(`// evint-no-preempt\n${spin}\nfor (;;);`), 1);
  assert.equal(countChecks(`class A { /* evint-no-preempt */ a() { f(); } b() { f(); } }`), 1);
  assert.equal(countChecks(`${spin}\n// evint-no-preempt-file`), 0);
  assert.equal(countChecks(`"// evint-no-preempt-file"; // not evint-no-preempt\n${spin}`), 3);
});

test("a bundler may pass evint's own files, which stay as they are", () => {
  assert.equal(countChecks("for (;;);", `${root}src/thread/dispatch.ts`), 0);
  assert.equal(countChecks("for (;;);", "/app/src/interrupt/dispatch.ts"), 1);
});

test("a real library keeps its lines, and a second pass changes nothing", () => {
  const source = readFileSync(`${root}node_modules/acorn/dist/acorn.mjs`, "utf8");
  const once = instrument(source, "acorn.mjs");
  assert.equal(once.split("\n").length, source.split("\n").length);
  assert.ok(instrument(once, "acorn.mjs") === once);
});

test("a hook that begins a statement stays apart from a keyword before it", () => {
  const source = "var seen=[];if(0);else[{eval(a){seen.push(a)}}][0].eval(1);seen";
  assert.deepEqual(
    new Function(`${transform(source, { dialect: "js", hooksEval: true }, parsers)};return seen`)(),
    [1],
  );
});

test("the cache's version follows the transform's output", () => {
  const sample = `function f(a) { "x"; for (;;) g(() => a(), () => a, { get b() {}, valueOf() {}, *c() {} }) }
    const h = () => f(Math.abs(1)), i = () => i(); class A { a = [new A()]; }
    async function j() { while (await j()) if (i) return; else return 1; i() }`;
  const evals = transform(
    "eval(a); const e = eval; e(a), b.eval(a), new Function(a); () => a.test(b)",
    { dialect: "js", hooksEval: true, guardsRegExps: true },
    parsers,
  );
  const output = instrument(sample, "a.js") + instrument(sample, "node_modules/b/a.js") + evals;
  const digest = createHash("sha256").update(output).digest("hex").slice(0, 12);
  assert.equal(
    `${TRANSFORM_VERSION} ${digest}`,
    "15 f9557f0affc6",
    "raise TRANSFORM_VERSION, then update this",
  );
});

test("steps and the announcement leave awkward syntax valid, and as it was meant", () => {
  const sources = [
    'import d from "d"; @d export class A { a() { for (;;); } }',
    "class A { a = async () => () => {}\n *b() {} }",
    "async function f() { g(a < b, c > await d); }",
  ];
  const [decorated] = sources.map((source) => instrument(source, "a.ts")).map((output) => {
    assert.equal(instrument(output, "a.ts"), output);
    assert.doesNotMatch(output, /c > \(/);
    return output;
  });
  assert.match(decorated, /@d export class/);
});

test("bad input is refused with a clear error", () => {
  assert.throws(() => instrument("for (", "bad.js"), { name: "SyntaxError", message: /^bad\.js: .*\(1:5\)/ });
  assert.throws(() => instrument(new Uint8Array(1), "a.js"), /^TypeError: source must be a string/);
  assert.throws(() => instrument(""), /^TypeError: filename must be a string, but is undefined/);
  const badOptions = [
    [null, /^TypeError: options must be an object, but is null/],
    ["/src/", /^TypeError: options must be an object/],
    [["/src/"], /^TypeError: options must be an object, but is an array/],
    [/src/, /^TypeError: options must be .* but is a RegExp/],
    [{ excludes: "a" }, /^TypeError: .*but is "excludes"/],
    [{ include: [1] }, /^TypeError: .* of include must be a string or a RegExp, but is 1/],
    [{ exclude: Object.create(null) }, /^TypeError: .* of exclude .* but is an object/],
  ];
  for (const [options, error] of badOptions) assert.throws(() => exported.install(options), error);
  assert.throws(() => instrument(" ".repeat(MAX_SOURCE_LENGTH + 1), "a.js"), /RangeError.*limit is 16777216/);
  for (const opening of ["[", "(", "{", "()=>", "for(;;)"]) {
    assert.throws(() => instrument(opening.repeat(200_000), "a.ts"), /RangeError.*nested too deeply/);
  }
});

test("code that is invalid is not made valid", () => {
  const loops = ["while (x)", "for (;;)", "for (a in b)", "for (a of b)"];
  const declarations = [
    "class A {}",
    "function f() {}",
    "function* f() {}",
    "async function f() {}",
    "let a = 1;",
    "let [a] = b;",
    "const a = 1;",
    "using a = b;",
    "l: function f() {}",
    "l: m: function f() {}",
  ];
  const sources = [
    ...loops.flatMap((loop) => [...declarations, "a b"].map((body) => `${loop} ${body}`)),
    ...declarations.map((body) => `do ${body} while (x);`),
    "do a while (x);",
    'function f() { "use strict" g(); }',
  ];
  for (const source of sources) {
    assert.throws(() => instrument(source, "a.js"), SyntaxError, source);
    // JavaScriptCore lets a few of them pass.
    if (globalThis.Deno) assert.throws(() => new Function(source), SyntaxError, source);
  }
  assert.throws(() => instrument("for (;;) f() = 1;", "a.js"), SyntaxError);
  for (const source of ["while (x) var a;", "while (x) l: a;", "while (x) a\nb", "while (x) let\na = 1"]) {
    assert.equal(countChecks(source), 1, source);
    new Function(instrument(source, "a.js"));
  }
});

test("a source of exactly the limit is transformed", () => {
  assert.equal(countChecks("for (;;); //".padEnd(MAX_SOURCE_LENGTH)), 1);
});

test("long chains, which are deep trees, and many sites on one line are transformed", () => {
  assert.equal(countChecks(`() => a${".b()".repeat(100_000)}`), 1);
  assert.equal(countChecks("for(;;);".repeat(50_000)), 50_000);
});
