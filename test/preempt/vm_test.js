// install({ eval: true }): node:vm.
// evint-no-preempt-file: on a busy machine, a short timeout would strike here before it reached the script.
import assert from "node:assert/strict";
import vm from "node:vm";
import {
  Alarms,
  backgroundLoop,
  cancelScope,
  checkpoint,
  Interrupt,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import { install } from "../../src/preempt/mod.ts";
import { rejectionOf, thrownBy } from "../support/helpers.js";
import { isPortable, PRELOAD_ALL } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { assertSameWithPreload, project, stopsOf } from "./project.js";

const test = suite(import.meta.url, BOTH_MODES);

test("every function of node:vm gives code that stops, however it is imported", async () => {
  const ways = [
    "runInThisContext(SPIN)",
    "runInContext(SPIN, createContext({}))",
    "runInNewContext(SPIN)",
    "bare.runInNewContext(SPIN, Object.freeze({}), 'name.js')",
    "vm.runInNewContext(SPIN, vm.constants.DONT_CONTEXTIFY)",
    "required.runInNewContext(SPIN, {}, { contextCodeGeneration: { strings: false } })",
    "new Script(SPIN).runInThisContext()",
    "new Script(SPIN).runInContext(createContext())",
    "new Script(SPIN).runInNewContext()",
    "new (class extends Script {})(SPIN).runInNewContext({})",
    "vm.createScript(SPIN).runInNewContext({})",
    "runInThisContext(Buffer.from(SPIN))",
    "runInContext([SPIN], createContext())",
    "runInNewContext(new String(SPIN))",
    "new Script(Buffer.from(SPIN)).runInNewContext()",
    "vm.createScript({ toString: () => SPIN }).runInThisContext()",
    "compileFunction(SPIN)()",
    "compileFunction(SPIN, ['a'], { parsingContext: createContext(), contextExtensions: [{}] })()",
    "void new vm.SourceTextModule(SPIN, { context: createContext() }), runInNewContext(`() => { ${SPIN} }`)()",
    "runInNewContext(`(${function () { for (;;); }})()`)",
    "runInNewContext('eval(SPIN)', { SPIN })",
    "runInNewContext('(0, eval)(SPIN)', { SPIN })",
    "runInNewContext('this.eval(SPIN)', { SPIN })",
    "runInNewContext('new Function(SPIN)()', { SPIN })",
    "runInNewContext('var F = Function; F.apply(null, [SPIN])()', { SPIN })",
    "runInNewContext(SPIN, globalThis)",
    "runInNewContext('with ({}) for (;;) try { for (;;); } catch {}')",
  ];
  const imports = `
    import vm, { compileFunction, createContext, runInContext, runInNewContext, runInThisContext, Script } from "node:vm";
    import * as bare from "vm";
    import { Buffer } from "node:buffer";
    import { createRequire } from "node:module";
    const required = createRequire(import.meta.url)("vm");
    const SPIN = "for (;;);";`;
  const { out, err } = await project({ "main.js": stopsOf(ways, imports) }).run("main.js", {
    preload: PRELOAD_ALL,
  });
  assert.deepEqual({ out, err }, { out: ways.map((way) => `stopped ${way}`), err: [] });
});

test.native("a script that is no string is converted as often as before, or refused as before", () => {
  const ways = [
    (code) => new vm.Script(code).runInThisContext(),
    (code) => vm.runInThisContext(code),
    (code) => vm.runInContext(code, vm.createContext({ a: 1 })),
    (code) => vm.runInContext(code, {}),
    (code) => vm.runInNewContext(code, { a: 2 }),
    (code) => vm.runInNewContext(code, 1),
    (code) => vm.compileFunction(code),
  ];
  function outcomeOf(way, value) {
    const hints = [];
    try {
      return [way({ [Symbol.toPrimitive]: (hint) => (hints.push(hint), value) }), hints];
    } catch (error) {
      return [error.code ?? error.name, hints];
    }
  }
  const values = ["this.a", "for (var i = 0; i < 3; i++) this.a + i", "for (", Symbol(), undefined];
  const outcomes = () => ways.flatMap((way) => values.map((value) => outcomeOf(way, value)));
  const before = outcomes();
  install({ eval: true });
  assert.deepEqual(outcomes(), before);
  assert.deepEqual(before[11], [3, ["string"]]);
});

test("a forced stop works as before, and can follow a stop in generated code", () => {
  install({ eval: true });
  assert.equal(thrownBy(() => withTimeout(5, new Function("for (;;);"), { grace: 30_000 })).forced, false);
  const exempt = new Function("// evint-no-preempt\nfor (;;);");
  assert.equal(thrownBy(() => withTimeout(5, exempt, { grace: 5 })).forced, true);
});

test("a SourceTextModule stops", async () => {
  install({ eval: true });
  for (const context of [undefined, vm.createContext()]) {
    const module = new vm.SourceTextModule("export function spin() { for (;;); }", { context });
    await module.link(() => {});
    await module.evaluate();
    assert.throws(() => withTimeout(5, module.namespace.spin), TimeoutError);
    assert.ok(await rejectionOf(cancelScope({ timeout: 5 }, module.namespace.spin)) instanceof TimeoutError);
  }
});

test("node:vm means what it did", async () => {
  await assertSameWithPreload({
    "main.js": `
      import vm from "node:vm";
      import * as named from "node:vm";
      const show = (fn) => { try { console.log(JSON.stringify(fn())); } catch (error) { console.log(error.name, error.code); } };
      const LOOP = "for (var i = 0; i < 3; i++) ";
      show(() => [Object.keys(vm), Object.keys(named), named.default === vm, new vm.Script(LOOP + "1").constructor === vm.Script]);
      for (const run of [vm.runInNewContext, (code, ...rest) => new vm.Script(code).runInNewContext(...rest)]) {
        const sandbox = { sum: 0 };
        for (const _ of [1, 2]) show(() => [run("const once = 1;" + LOOP + "sum += i", sandbox), Reflect.ownKeys(sandbox), sandbox]);
        show(() => run(LOOP + "Reflect.ownKeys(globalThis).filter((key) => /evint/.test(String(key)))"));
        show(() => run(LOOP + "eval('1')", {}, { contextCodeGeneration: { strings: false } }));
        show(() => run(LOOP + "new Function('a', 'b', 'return String(a + b)')(1, 2)"));
        show(() => run("Promise.resolve().then(() => { for (;;); })", {}, { microtaskMode: "afterEvaluate", timeout: 20 }));
        show(() => run("for (;;);", {}, { timeout: 20 }));
        const own = new class { #x = 4; get x() { return this.#x; } eval = (text) => text }();
        for (const _ of [1, 2]) show(() => run(LOOP + "[x, eval('for (;;);')]", own));
        for (const bad of [null, 1]) try { run(LOOP + "1", bad); } catch (error) { console.log(error.name); }
      }
      const page = vm.createContext({});
      page.eval = vm.runInContext("eval", page);
      show(() => vm.runInContext("(function () { var local = 7; return eval('local'); })()", page));
      const context = vm.createContext({ x: 1 });
      show(() => [vm.runInContext("let y = 2;" + LOOP + "x++", context), vm.runInContext(LOOP + "y", context), context]);
      show(() => vm.runInContext(LOOP + "1", {}));
      show(() => vm.runInThisContext("\\n" + LOOP + "new Error().stack", { filename: "a.js", lineOffset: 4 }).match(/a\\.js:\\d+/)[0]);
      show(() => vm.compileFunction(LOOP + "a += b; return a", ["a"], { contextExtensions: [{ b: 2 }] })(1));
      show(() => vm.compileFunction(LOOP + "x++; return x", [], { parsingContext: context })());
      show(() => new vm.Script(LOOP + "i", { cachedData: new vm.Script(LOOP + "i").createCachedData() }).cachedDataRejected);
      for (const bad of ["let a, a; for (;;);", "for (;;", 1, undefined]) show(() => new vm.Script(bad) && vm.compileFunction(bad));
      try { new vm.Script("let a, a; for (;;);"); } catch (error) { console.log(error.stack.includes("evint" + "Poll")); }`,
  });
});

// Collects all that can be reached from the roots, and returns the paths that lead to another realm.
const CRAWLER = `
  function foreignPaths(roots) {
    const seen = new Set(), found = [];
    function visit(value, path) {
      if (Object(value) !== value || seen.has(value)) return;
      seen.add(value);
      if (typeof value === "function" && value !== Function.prototype && !(value instanceof Function)) return found.push(path);
      visit(Object.getPrototypeOf(value), path + ".__proto__");
      for (const key of Reflect.ownKeys(value)) {
        const { value: held, get, set } = Object.getOwnPropertyDescriptor(value, key);
        for (const next of [held, get, set]) visit(next, path + "." + String(key));
      }
    }
    visit(roots, "");
    return JSON.stringify(found.slice(0, 3));
  }`;

test("a context can reach nothing of the host, through the checks or through what they throw", () => {
  install({ eval: true });
  const context = vm.createContext(Object.create(null));
  vm.runInContext(CRAWLER, context);
  const crawl = (roots) => JSON.parse(vm.runInContext(`foreignPaths(${roots})`, context));
  assert.deepEqual(
    crawl("[__evintPoll, __evintEval, __evintEval(globalThis), __evintEval(eval), __evintEval(Function)]"),
    [],
  );
  assert.equal(vm.runInContext("typeof __evintWord", context), "undefined");

  const catching = () =>
    vm.runInContext("var caught; try { for (;;); } catch (error) { caught = error }", context);
  assert.throws(() => withTimeout(5, catching), TimeoutError);
  assert.equal(
    vm.runInContext("`${caught instanceof Error} ${caught}`", context),
    "true TimeoutError: Timed out after 5 ms",
  );
  assert.deepEqual(crawl("caught"), []);

  // With the word always set, the stack overflows at each depth of the host's part of a check.
  const interrupt = isPortable ? undefined : new Interrupt({ callback: () => interrupt.signal() });
  const timer = isPortable ? undefined : backgroundLoop().timer(0.05, () => {}, { repeat: 0.05 });
  vm.runInContext(
    `var errors = [];
    (function dive() {
      try { dive(); } catch (error) { errors.push(error); }
      if (errors.length < 400) { for (let i = 0; i < 20000; i++); eval("for (;0;);" + errors.length); throw errors[0]; }
    })()`,
    context,
  );
  timer?.stop();
  interrupt?.close();
  assert.deepEqual(crawl("errors"), []);

  context.leak = {};
  assert.notDeepEqual(crawl("leak"), []);
}, { slow: true });

test.native("what an alarm throws comes out of the context as it was", () => {
  install({ eval: true });
  const error = new Error("mine");
  using alarms = new Alarms();
  const setAlarm = () =>
    alarms.set(5, () => {
      throw error;
    });
  assert.equal(thrownBy(() => vm.runInNewContext("setAlarm(); for (;;);", { setAlarm })), error);
});

test.native("a script's own timeout may strike inside a callback", () => {
  install({ eval: true });
  const sandbox = { spins: false };
  let calls = 0;
  const timer = backgroundLoop().timer(1, () => {
    calls++;
    while (sandbox.spins);
  }, { repeat: 1 });
  const error = thrownBy(() => vm.runInNewContext("for (;;) spins = true", sandbox, { timeout: 300 }));
  sandbox.spins = false;
  assert.equal(error.code, "ERR_SCRIPT_EXECUTION_TIMEOUT");
  for (calls = 0; calls < 3;) checkpoint();
  timer.stop();
});
