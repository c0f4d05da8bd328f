// install({ eval: true }): eval and the Function constructors.
import assert from "node:assert/strict";
import { resolve } from "node:path";
import process from "node:process";
import { TimeoutError, withTimeout } from "../../mod.ts";
import { Memo } from "../../src/preempt/generated/memo.ts";
import { install } from "../../src/preempt/mod.ts";
import { thrownBy } from "../support/helpers.js";
import { PRELOAD, PRELOAD_ALL, root } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { assertSameWithPreload, EVINT, INSTRUMENT, project, specifierOf, stopsOf } from "./project.js";

const test = suite(import.meta.url, BOTH_MODES);

test("every way to generate code gives code that stops", async () => {
  const ways = [
    'eval("for (;;);")',
    '(0, eval)("while (true) {}")',
    'eval?.("for (;;);")',
    'globalThis.eval("for (;;);")',
    'globalThis["eval"]("for (;;);")',
    '(eval as any)("for (;;);")',
    '(globalThis as any).eval("for (;;);")',
    '{ const alias = eval; alias("for (;;);") }',
    '{ const { eval: run } = globalThis; run("for (;;);") }',
    '(globalThis.execScript || eval)("for (;;);")',
    'Function("return this")().eval("for (;;);")',
    '["for (;;);"].map(eval)',
    'eval.call(null, "for (;;);")',
    "eval('eval(\"for (;;);\")')",
    "eval('(0, eval)(\"for (;;);\")')",
    'eval("(function f(n) { return n && f(n - 1) + f(n - 1) })(99)")',
    'new Function("for (;;);")()',
    'Function("f", "n", "return n && f(f, n - 1) + f(f, n - 1)").bind(0).call(0, Function("f", "n", "return n && f(f, n - 1) + f(f, n - 1)"), 99)',
    'new Function("a = (() => { for (;;); })()", "")()',
    '(() => {}).constructor("for (;;);")()',
    '{ const F = Function; new F("for (;;);")() }',
    '{ const GeneratorFunction = (function* () {}).constructor; GeneratorFunction("for (;;);")().next() }',
    'new (class extends Function {})("for (;;);")()',
    '(function* () {}).constructor("yield 1; for (;;);")().toArray()',
    'void (async () => {}).constructor("await_: for (;;);")().catch(() => {})',
    'void (async function* () {}).constructor("for (;;);")().next().catch(() => {})',
    'new Function("data", "with (data) for (;;);")({})',
    'new Function("box", "with (box) for (;;);")(new Proxy({}, { has: () => true, get(_, key) { if (typeof key === "string") throw key; } }))',
  ];
  const { out, err } = await project({ "main.ts": stopsOf(ways) }).run("main.ts", { preload: PRELOAD_ALL });
  assert.deepEqual({ out, err }, { out: ways.map((way) => `stopped ${way}`), err: [] });
});

test.native("Ctrl+C stops a line of a REPL, which keeps its state", async () => {
  const { out } = await project({
    "main.js": `
      import process from "node:process";
      import { interruptible } from ${EVINT};
      globalThis.ctrlC = () => process.kill(process.pid, "SIGINT");
      for (const line of ["var n = 41", "ctrlC(); for (;;);", "n + 1"]) {
        try { console.log(interruptible("SIGINT", () => (0, eval)(line))); } catch (error) { console.log(error.name); }
      }`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual(out, ["undefined", "InterruptedError", "42"]);
});

test("a validator that ajv has generated stops, and so does a lodash template", async () => {
  install({ eval: true });
  const { default: { Ajv } } = await import("ajv");
  const validate = new Ajv().compile({ type: "array", items: { $ref: "#" } });
  let tree = [];
  for (let depth = 0; depth < 60; depth++) tree = [tree, tree];
  assert.deepEqual([validate([[], [[]]]), validate([[1]])], [true, false]);
  assert.throws(() => withTimeout(10, () => validate(tree)), TimeoutError);
  const render = (await import("lodash")).default.template("<% while (more) { %><% } %>done");
  assert.equal(render({ more: false }), "done");
  assert.throws(() => withTimeout(10, () => render({ more: true })), TimeoutError);
});

test("eval means what it did", async () => {
  const texts = [
    "1; for (var i = 0; i < 2; i++);",
    "1; for (var i = 0; i < 2; i++) { if (i) continue; 7 }",
    "2; do { 3; break } while (1)",
    "var n = 0; while (n++ < 3) n",
    "outer: for (const a of [1, 2]) { a; for (const b of [3]) continue outer }",
    "5; with ({ a: 6 }) { for (var k in [1]) a }",
    "5; with ({}) for (var k in []);",
    "for (var j = 0; j < 1; j++) local++; local",
    "for (var leaked of [1]); leaked",
    "'use strict'; for (var k of [1]) undeclared = 1",
    "(function () { 'use strict'; return [String(1), typeof this] })()",
    "for (const _ of [1]) typeof new.target",
    "for (const _ of [1]) arguments.length",
    "var await = 1; for (const _ of [1]) await <!-- a comment",
    "for (;;) let x",
    "for (;;) const x = 1",
    "with ({}) function f() {}",
    "for (;;",
    "let a, a; for (;;);",
    "for (;;) return",
    "() => <a/>",
    "var e = 0\neval.call(0, 'for (const _ of [1]) typeof local')",
    "(function (eval) { return eval('for (;;);') })((text) => text)",
    "(function (eval) { var own = 8; return eval('own') })(eval)",
    "var own = 9; with ({ eval: eval }) eval('own')",
    "var o = { eval(text) { return [this === o, text] } }; o.eval('for (;;);')",
    "new eval()",
    "var saved = globalThis.eval; globalThis.eval = saved; var own = 3; [saved('typeof own'), eval('own')]",
    "var o; [o?.a.eval('1'), o?.eval('1'), o?.a.eval.call(0), ({ eval }).eval === eval]",
  ];
  await assertSameWithPreload({
    "sloppy.cjs": `module.exports = function (text) {
      let local = 1;
      return [eval(text), local, typeof leaked];
    };`,
    "main.js": `
      import sloppy from "./sloppy.cjs";
      function strict(text) { let local = 1; return [eval(text), local, typeof leaked]; }
      const show = (fn) => { try { console.log(JSON.stringify(fn())); } catch (error) { console.log(error.name); } };
      for (const text of ${
      JSON.stringify(texts)
    }) for (const run of [sloppy, strict, eval]) show(() => run(text));
      class A extends Array { #own = 3; f() { return eval("for (const _ of [1]) this.#own + super.concat([1]).length"); } }
      show(() => new A().f());
      show(() => [eval(), eval(1), eval(globalThis) === globalThis, (0, eval)(new String("for (;;);")), eval((1, "2"), 3)]);
      show(() => [eval === globalThis.eval, eval.name, eval.length, typeof eval, eval(...["1 + 1"])]);
      for (const text of ["for (;;", "let a, a; for (;;);", "for (;;) break x"]) try { eval(text); } catch (error) { console.log(error.message); }`,
  });
});

test("the Function constructors mean what they did", async () => {
  await assertSameWithPreload({
    "lib/name.js": 'export default "lib";',
    "lib/load.js":
      `export const load = [new Function("name", "return import(name)"), (0, eval)("(name) => import(name)")];`,
    "name.js": 'export default "main";',
    "main.js": `
      import { load } from "./lib/load.js";
      const show = (fn) => { try { console.log(JSON.stringify(fn())); } catch (error) { console.log(String(error)); } };
      for (const example of [function () {}, async function () {}, function* () {}, async function* () {}]) {
        const C = example.constructor;
        class Sub extends C {}
        const made = new C("a, b", "c", "for (;;) a();");
        show(() => [C.name, C.length, C.prototype.constructor === C, made.constructor === C, example instanceof C]);
        show(() => [made.name, made.length, new Sub("f()") instanceof Sub, Object.getPrototypeOf(C) === Function]);
        show(() => [String(C()), String(C("a", "b", "return a")), Object.getOwnPropertyDescriptor(C.prototype, "constructor")]);
        for (const args of [["/*", "*/){ for (;;);"], ["}); for (;;); (function () {"], ["a)", "f()"], ["for (;;"], [Symbol()]]) show(() => C(...args));
      }
      show(() => [Function === globalThis.Function, Object.getOwnPropertyDescriptor(globalThis, "Function"), Function instanceof Function]);
      show(() => [Function("return [String(), this === globalThis]")(), Function("'use strict'\\nreturn [String(), this]")()]);
      show(() => Function("a // note", "b = String(\\n2)", "// note\\nreturn a + b // note")(1));
      const order = [];
      show(() => [Function(...["a", "return String(a)"].map((text) => ({ toString: () => (order.push(text), text) })))(1), order]);
      show(() => Function("a,\\nb", "String();\\nreturn new Error().stack")().split("\\n")[1].match(/main\\.js|:\\d+(?=:\\d+\\)$)/g));
      for (const fn of load) console.log((await fn("./name.js")).default);`,
  });
});

test("a text that two modules compile imports what it would without the preload", async () => {
  const loaders = `
    const AsyncFunction = (async () => {}).constructor, Alias = Function, run = eval;
    const text = "for (;;) return import(name)", script = "(name) => { for (;;) return import(name) }";
    export default [
      new Function("name", text), Function("name", text), new AsyncFunction("name", text), new Alias("name", text),
      globalThis.eval(script), self.eval(script), run(script), (0, eval)(script), eval(script),
      (name) => new Function("f", "text", "return [f(text)][0]")(eval, \`import("\${name}")\`),
    ];`;
  const out = await assertSameWithPreload({
    "a/load.js": loaders,
    "b/load.js": loaders,
    "a/name.js": 'export default "a";',
    "b/name.js": 'export default "b";',
    "main.js": `
      import a from "./a/load.js";
      import b from "./b/load.js";
      for (const all of [a, b]) {
        console.log((await Promise.all(all.map((load) => load("./name.js")))).map((each) => each.default).join(""));
      }`,
  });
  assert.equal(out[0], "a".repeat(10));
  // V8 has a cache of its own, which keeps the first module for all but a direct eval.
  if (process.versions.bun) assert.equal(out[1], "b".repeat(10));
});

test("one body is compiled anew for other parameters, and a name may mean something else", async () => {
  await assertSameWithPreload({
    "main.js": `
      const body = "for (;;) return String(a)", GeneratorFunction = (function* () {}).constructor;
      for (const _ of [1, 2]) {
        console.log(Function("a", "b", body)(1, 2), Function("b", "a", body)(1, 2), GeneratorFunction("a", body)(3).next());
        console.log(Function(Function("return 'a'")(), body)(4), Function(body) === Function(body));
        try { eval(body); } catch (error) { console.log(error.name); }
      }
      {
        class Function { constructor(text) { this.made = [text, new.target === Function]; } }
        const AsyncFunction = undefined
        AsyncFunction?.(body)
        console.log(new Function(body).made);
      }`,
  });
});

test("a constructor that is called by its name, and globalThis.eval, take no stack trace", async () => {
  const { out } = await project({
    "main.js": `
      let traces = 0;
      const { stackTraceLimit } = Error;
      const compile = () => [new Function("for (;;);"), Function("for (;;);"), globalThis.eval("for (;false;);")];
      compile();
      Object.defineProperty(Error, "stackTraceLimit", { get: () => stackTraceLimit, set: () => traces++ });
      compile();
      console.log(String(traces));
      compile.constructor("for (;;);");
      console.log(String(traces > 0));`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual(out, ["0", "true"]);
});

test("code that gets no checkpoints keeps its direct eval, and a function's text runs in any realm", async () => {
  const { out } = await project({
    "preload.js": `import { install } from ${INSTRUMENT}; install({ eval: true, exclude: "excluded" });`,
    "excluded.js": 'export function peek() { const local = 4; return eval("local"); }',
    "main.js": `
      import { execFileSync } from "node:child_process";
      import { writeFileSync } from "node:fs";
      import process from "node:process";
      import { peek } from "./excluded.js";
      function twice(x) { return eval("x") + (0, eval)("1"); }
      writeFileSync("other.js", \`console.log((\${twice})(2))\`);
      console.log(peek(), eval(\`(\${twice})\`)(1), String(execFileSync(process.execPath, ["run", "other.js"])));`,
  }).run("main.js", { preload: "./preload.js" });
  assert.deepEqual(out, ["4 2 3"]);
});

test("a text is transformed once, and one that cannot be gets a notice", async () => {
  const { out, err } = await project({
    "main.js": `
      for (let i = 0; i < 5; i++) eval("for (;false;);"), new Function("for (;;);"), eval("1 + " + i);
      for (const _ of [1, 2]) console.log(eval("for (;false;) " + " ".repeat(2 ** 24) + "; 7"));`,
  }).run("main.js", { preload: PRELOAD_ALL, env: { EVINT_DEBUG: "1" } });
  assert.deepEqual(out, ["7", "7"]);
  assert.equal(err.filter((line) => line === "evint: transformed generated code").length, 2);
  assert.equal(err.filter((line) => /warning: generated code .*the limit is/.test(line)).length, 1);
});

test("the memo keeps to its room, and forgets first what is old and unused", () => {
  const memo = new Memo(4000, (value) => value.length);
  const computed = [];
  const get = (key, length = 1000) => memo.get(key, "", () => (computed.push(key), "x".repeat(length)));
  for (const key of "abcadab") get(key);
  for (const _ of [1, 2]) get("H", 5000);
  assert.equal(computed.join(""), "abcdbHH");
});

const GLOBALS = `
  import process from "node:process";
  const { Script, runInContext } = process.getBuiltinModule("node:vm");
  const { Worker: Thread } = process.getBuiltinModule("node:worker_threads");
  const { isProxy } = process.getBuiltinModule("node:util").types;
  const parts = { eval: [Function, Script, runInContext], wasm: [WebAssembly.compile], workers: [Worker, Thread] };
  console.log(Object.keys(parts).filter((name) => parts[name].some(isProxy)).join() || "none", isProxy(eval));`;

test("each option replaces only its own globals, and preloads combine in any order", async () => {
  const app = project({ "main.js": `// evint-no-preempt-file\n${GLOBALS}` });
  const reached = async (...preloads) => {
    app.write(
      "preload.js",
      preloads.map((text) => `await import(${specifierOf(resolve(app.folder, text))});`).join(""),
    );
    return (await app.run("main.js", { preload: "./preload.js" })).out.join();
  };
  for (const option of ["eval", "wasm", "workers"]) {
    app.write(`${option}.js`, `import { install } from ${INSTRUMENT}; install({ ${option}: true });`);
    assert.equal(await reached(`./${option}.js`), `${option} false`);
  }
  assert.equal(await reached(PRELOAD), "none false");
  const others = [PRELOAD, `${root}src/stall/preload.ts`, `${root}src/testing/preload.ts`];
  assert.equal(await reached(PRELOAD_ALL, ...others), "eval,wasm,workers false");
  assert.equal(await reached(...others, PRELOAD_ALL), "eval,wasm,workers false");
}, { slow: true });

test("an option must be true or false, and a bad call changes nothing", () => {
  const original = Function;
  const error = thrownBy(() => install({ eval: true, wasm: "yes" }));
  assert.equal(String(error), 'TypeError: wasm must be true or false, but is "yes"');
  assert.throws(() => install({ eval: true, include: 1 }), TypeError);
  assert.equal(Function, original);
});
