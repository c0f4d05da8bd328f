// install({ wasm: true }), through the WebAssembly API.
// evint-no-preempt-file: on a busy machine, a short timeout would strike here before it reached WebAssembly.
import assert from "node:assert/strict";
import { readdirSync, truncateSync } from "node:fs";
import { createServer } from "node:http";
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import {
  backgroundLoop,
  cancelScope,
  Interrupt,
  interruptible,
  TimeoutError,
  watchStalls,
  withTimeout,
} from "../../mod.ts";
import { wasmWorkloads } from "../../bench/preempt/workloads.js";
import { install } from "../../src/preempt/mod.ts";
import { rejectionOf, stopwatch, thrownBy } from "../support/helpers.js";
import { PRELOAD_ALL, root, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { EVINT, project, specifierOf } from "./project.js";
import {
  binary,
  code,
  custom,
  instanceOf,
  leb,
  PROPOSALS,
  section,
  SPIN,
  text,
  wat,
} from "./wasm_modules.js";

const test = suite(import.meta.url, BOTH_MODES);

/** Bun gives WebAssembly's frames no names. */
const framesNamed = (names) => new RegExp(runtime === "bun" ? "unknown" : names);

const UNFORCED = { shield: 0 };
const stopOf = (fn, options = UNFORCED) => thrownBy(() => withTimeout(10, fn, options));

function assertStops(fn, message) {
  const error = stopOf(fn);
  assert.ok(error instanceof TimeoutError, `${message}: ${error?.stack}`);
  assert.equal(error.inside, "WebAssembly", message);
}

const responseOf = (bytes, type = "application/wasm") =>
  new Response(bytes, { headers: { "content-type": type } });

const WAYS_IN = {
  Module: (bytes, imports) => instanceOf(bytes, imports),
  subclasses: (bytes, imports) =>
    new (class extends WebAssembly.Instance {})(new (class extends WebAssembly.Module {})(bytes), imports),
  compile: async (bytes, imports) => WebAssembly.instantiate(await WebAssembly.compile(bytes), imports),
  instantiate: async (bytes, imports) => (await WebAssembly.instantiate(bytes, imports)).instance,
  compileStreaming: async (bytes, imports) =>
    new WebAssembly.Instance(await WebAssembly.compileStreaming(Promise.resolve(responseOf(bytes))), imports),
  instantiateStreaming: async (bytes, imports) =>
    (await WebAssembly.instantiateStreaming(responseOf(bytes), imports)).instance,
};

test("every way in gives a module that stops", async () => {
  install({ wasm: true });
  for (const [name, way] of Object.entries(WAYS_IN)) assertStops((await way(SPIN)).exports.spin, name);
  const padded = new Uint8Array([1, 2, 3, ...SPIN, 4]);
  for (const source of [SPIN.buffer, padded.subarray(3, -1), new Int8Array(padded.buffer, 3, SPIN.length)]) {
    assertStops(instanceOf(source).exports.spin, source.constructor.name);
  }
});

test("the code of each proposal gives the same results, and stops", () => {
  const accepted = Object.entries(PROPOSALS).filter(([, bytes]) => WebAssembly.validate(bytes));
  const refused = Object.keys(PROPOSALS).filter((name) => !accepted.some(([other]) => other === name));
  assert.deepEqual(refused, runtime === "bun" ? ["memory64"] : []);
  const results = () => accepted.map(([, bytes]) => instanceOf(bytes).exports.run(13));
  const before = results();
  install({ wasm: true });
  assert.deepEqual(results(), before);
  for (const [name, bytes] of accepted) {
    assertStops(() => instanceOf(bytes).exports.run(0), name);
  }
});

test("a loop stops, whichever kind of branch leads back to its start", () => {
  install({ wasm: true });
  const loops = [
    "(loop (br_if 0 (i32.const 1)))",
    "(loop (block (br_table 0 1 (i32.const 5))))",
    "(loop (block (br_table 1 0 (i32.const 0))))",
    `(loop ${"(br_if 0 (i32.const 0))".repeat(20)} (br 0))`,
    "(loop (loop (br_if 0 (i32.const 0)) (br 1)))",
    "(i32.const 1) (loop (param i32) (br_if 0 (i32.const 1)) (drop))",
    "(loop (result i32) (i32.const 7) (br_if 0 (i32.const 1))) (drop)",
  ];
  for (const loop of loops) {
    assertStops(instanceOf(wat(`(module (func (export "f") ${loop}))`)).exports.f, loop);
  }
  const onNull = code([0, 0x03, 0x40, 0xd0, 0x70, 0xd5, 0, 0x1a, 0x0b, 0x0b]);
  const declarations = [section(1, [0x60, 0, 0]), section(3, [0]), section(7, [...text("f"), 0, 0])];
  assertStops(instanceOf(binary(...declarations, onNull)).exports.f, "br_on_null");
});

test("calls that fan out stop, with no loop and no recursion", () => {
  install({ wasm: true });
  const levels = Array.from({ length: 60 }, (_, i) => `(func $f${i} (call $f${i + 1}) (call $f${i + 1}))`);
  const bytes = wat(`(module (memory 1) ${levels.join("")} (export "run" (func $f0))
    (func $f60 (i32.store (i32.const 0) (i32.add (i32.load (i32.const 0)) (i32.const 1)))))`);
  assertStops(instanceOf(bytes).exports.run);
});

test.native("short loops and slow imports use up fuel too, also after a time of quick turns", () => {
  install({ wasm: true });
  const bytes = wat(
    `(module (import "js" "slow" (func $slow)) (global $calls (export "calls") (mut i32) (i32.const 0))
    (func $short (local $n i32) (global.set $calls (i32.add (global.get $calls) (i32.const 1)))
      (loop (br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 2000)))))
    (func $quick (local $n i32)
      (loop (br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 5000000)))))
    (func (export "short") (call $quick) (call $slow) (loop (call $short) (br 0)))
    (func (export "slow") (call $quick) (loop (call $slow) (br 0))))`,
  );
  for (const [name, most] of [["short", 10], ["slow", 130]]) {
    const stop = new Interrupt({ callback() {} });
    let imports = 0;
    const slow = () => imports++ === 0 && Interrupt.signal(stop.token);
    const { exports } = instanceOf(bytes, { js: { slow } });
    assert.throws(() => interruptible(stop, exports[name], { shield: 0 }), { name: "InterruptedError" });
    assert.ok(
      imports + exports.calls.value <= most,
      `${name}: ${imports} imports, ${exports.calls.value} calls`,
    );
    stop.close();
  }
});

test("a stack overflow in a check leaves the later checks working", () => {
  install({ wasm: true });
  // Each instance has fuel for one turn, and reaches its first check at a depth of its own.
  const steps = Array.from({ length: 30 }, (_, i) => `(func $f${i} (export "${i}") (call $f${i + 1}))`);
  const module = new WebAssembly.Module(
    wat(`(module ${steps.join("")} (func $leaf) (table funcref (elem $leaf))
    (func $f30 (call_indirect (i32.const 0)))
    (func (export "spin") (loop (call $leaf) (br 0))))`),
  );
  const instances = steps.map(() => new WebAssembly.Instance(module).exports);
  new WebAssembly.Instance(module).exports[0]();
  const waiting = instances.map((exports, i) => exports[i]);
  (function dive() {
    try {
      dive();
    } catch { /* The stack is full. */ }
    for (let i = 0; i < waiting.length; i++) {
      try {
        waiting[i]?.();
        waiting[i] = undefined;
      } catch { /* It gets another try with more room. */ }
    }
  })();
  for (const { spin } of instances) assertStops(spin);
});

test("a start function runs once, and stops", async () => {
  install({ wasm: true });
  const counted = wat(
    '(module (import "js" "note" (func $note)) (func $start (call $note)) (start $start))',
  );
  for (const [name, way] of Object.entries(WAYS_IN)) {
    let runs = 0;
    await way(counted, { js: { note: () => runs++ } });
    assert.equal(runs, 1, name);
  }
  const endless = wat("(module (func $start (loop (br 0))) (start $start))");
  assertStops(() => instanceOf(endless));
  const error = await rejectionOf(cancelScope({ timeout: 20 }, () => WebAssembly.instantiate(endless)));
  assert.equal(error.name, "TimeoutError");
});

/** All that JavaScript can see of a module, and of what goes wrong with one. */
async function observe() {
  const { Module, Instance } = WebAssembly;
  const HINTS = "metadata.code.branch_hint";
  const own = wat(`(module $outer
    (import "js" "f" (func $f (param i32))) (import "js" "g" (global $g i32)) (import "js" "t" (table 1 funcref))
    (memory (export "memory") 1) (global (export "1") (mut i32) (i32.const 5))
    (func $inner (export "__proto__") (loop (call $f (global.get $g))) (unreachable))
    (func $caller (export "caller") (i32.const 1) (@${HINTS} "\\01") (if (then (call $inner))))
    (func $start) (start $start))`);
  const bytes = new Uint8Array([...own, ...custom("mine", [1]), ...custom("mine", [2, 3])]);
  const js = { f() {}, g: 1, t: new WebAssembly.Table({ element: "anyfunc", initial: 1 }) };
  const module = new Module(bytes);
  const instance = new Instance(module, { js });
  const { exports } = instance;
  const sections = (of, name) => Module.customSections(of, name).map((buffer) => [...new Uint8Array(buffer)]);
  const frames = thrownBy(exports.caller).stack.split("\n").slice(1, 3);
  // Bun quotes the source of the call.
  const failureOf = async (fn) => String(await rejectionOf(Promise.try(fn))).replace(/ \(evaluating.*/, "");

  const failures = [];
  const trapping = wat("(module (func $start (loop (br_if 0 (i32.const 0))) (unreachable)) (start $start))");
  // Each of these indices would be in range after the pass.
  const outOfRange = [[0x23, 0, 0x1a], [0x20, 0, 0x1a], [0x10, 1, 0x1a], [0xfc, 16, 0, 0x1a]]
    .map((use) =>
      binary(section(1, [0x60, 0, 0]), section(3, [0]), code([0, 3, 0x40, ...use, 0x0c, 0, 0x0b, 0x0b]))
    );
  for (const way of Object.values(WAYS_IN)) {
    for (const bad of [...outOfRange, SPIN.slice(0, 30), new Uint8Array(), "text"]) {
      failures.push(await failureOf(() => way(bad)));
    }
    for (const [given, imports] of [[bytes, {}], [bytes, { js: {} }], [SPIN, 1], [trapping]]) {
      failures.push(
        (await failureOf(() => way(given, imports))).replace(/WebAssembly\.\w+/, ""),
      );
    }
  }
  const [untyped, read, good] = [responseOf(SPIN, "text/plain"), responseOf(SPIN), responseOf(SPIN)];
  const endless = responseOf(new ReadableStream(), "text/plain");
  await read.arrayBuffer();
  await WebAssembly.compileStreaming(good);
  for (const response of [untyped, endless, read, new Response(SPIN, { status: 404 }), SPIN]) {
    failures.push(await failureOf(() => WebAssembly.instantiateStreaming(response)));
  }
  return {
    lists: [Module.imports(module), Module.exports(module), Reflect.ownKeys(exports)],
    exports: [Object.isFrozen(exports), Object.getPrototypeOf(exports), exports === instance.exports],
    functions: [exports.caller.name, exports.caller.length],
    sections: [
      ...["mine", "name", HINTS].map((name) => sections(module, name)),
      sections(new Module(SPIN), HINTS),
    ],
    frames: frames.map((line) => line.replace(/-[0-9a-f]{8}|:0x\w+/g, "")),
    classes: [module.constructor === Module, instance.constructor === Instance, module instanceof Module],
    api: Object.entries(Object.getOwnPropertyDescriptors(WebAssembly))
      .map(([key, { value, get: _, ...rest }]) => [key, value?.name, value?.length, rest]),
    pair: Object.keys(await WebAssembly.instantiate(SPIN)).sort(),
    used: [untyped.bodyUsed, good.bodyUsed],
    failures,
  };
}

test("from JavaScript a module looks unchanged, and so do the errors", async () => {
  // Bun would end the process while it compiles a stream.
  using _keepAlive = setInterval(() => {}, 1000);
  const before = await observe();
  assert.match(before.frames.join(), framesNamed("inner.*caller"));
  assert.equal(before.sections[2].length, 1);
  install({ wasm: true });
  assert.deepEqual(await observe(), before);
});

test("a fetched module stops, and keeps the URL in its stack traces", async () => {
  const bytes = wat(
    '(module (func (export "spin") (param i32) (loop (br_if 0 (local.get 0))) (unreachable)))',
  );
  const server = createServer((_, response) =>
    response.setHeader("content-type", "application/wasm").end(bytes)
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}/a.wasm`;
  const load = async () => (await WebAssembly.instantiateStreaming(fetch(url))).instance.exports.spin;
  const namesUrl = (spin) => thrownBy(() => spin(0)).stack.includes(url);
  const before = namesUrl(await load());
  install({ wasm: true });
  const spin = await load();
  assert.equal(namesUrl(spin), before);
  assertStops(() => spin(1));
  server.closeAllConnections();
  server.close();
});

test("a module that is sent to a thread without evint works there", async () => {
  install({ wasm: true });
  const module = new WebAssembly.Module(wat(`(module (global $sum (export "sum") (mut i32) (i32.const 0))
    (func $start (loop (global.set $sum (i32.add (global.get $sum) (i32.const 1)))
      (br_if 0 (i32.lt_u (global.get $sum) (i32.const 100000)))))
    (start $start))`));
  const worker = new Worker(
    `const { parentPort, workerData } = require("node:worker_threads");
    parentPort.postMessage(new WebAssembly.Instance(workerData).exports.sum.value);`,
    { eval: true, workerData: module },
  );
  assert.deepEqual(await once(worker, "message"), [100000]);
});

test("catch_all cannot swallow a stop for good", () => {
  install({ wasm: true });
  const bodies = [
    "(loop $again (try (do (loop (br 0))) (catch_all)) (br $again))",
    "(loop $again (try_table (catch_all $again) (br $again)))",
    "(loop $again (try (do (call $spin)) (catch_all (br $again))))",
    "(loop $again (try_table (catch_all $again) (loop (br 0))))",
    "(loop $again (try_table (catch_all $again) (call $spin)))",
    "(try (do (call $spin)) (catch_all (return_call $run)))",
    "(block $caught (try_table (catch_all $caught) (call $spin))) (return_call $run)",
  ];
  for (const body of bodies) {
    const bytes = wat(`(module (func $spin (loop (br 0))) (func $run (export "run") ${body}))`);
    assertStops(instanceOf(bytes).exports.run, body);
  }
});

test("WebAssembly is a dependency, which the shield spares", () => {
  install({ wasm: true });
  const elapsed = stopwatch();
  assert.equal(stopOf(instanceOf(SPIN).exports.spin, { shield: 80 }).inside, "WebAssembly");
  assert.ok(elapsed() >= 90);

  const waiting = wat(
    '(module (import "js" "more" (func $more (result i32))) (func (export "run") (loop (br_if 0 (call $more)))))',
  );
  let since;
  let extraTurns = 100_000;
  const more = () => (since ??= performance.now()) + 100 > performance.now() || extraTurns-- > 0;
  let hasReturned = false;
  const { run } = instanceOf(waiting, { js: { more } }).exports;
  const error = stopOf(() => (run(), hasReturned = true), { shield: Infinity });
  assert.deepEqual([hasReturned, error.name, error.inside], [true, "TimeoutError", undefined]);
});

test("a stall report names the function", async () => {
  install({ wasm: true });
  const controller = new AbortController();
  using _watch = watchStalls({ threshold: 30, callback: ({ stack }) => stack && controller.abort(stack) });
  const where = await rejectionOf(cancelScope({ signal: controller.signal }, instanceOf(SPIN).exports.spin));
  assert.match(where, framesNamed("spin"));
}, { preload: false });

const ENDLESS_QUERY =
  "with recursive n(i) as (select 1 union all select i + 1 from n) select count(*) from n";

test.native("in sql.js, callbacks run inside a query and a deadline stops an endless one", async () => {
  // With checkpoints in the package's JavaScript, a late start would have the deadline strike there.
  install({ wasm: true, exclude: ["/node_modules/"] });
  const database = new (await (await import("sql.js")).default()).Database();
  let [ticks, raises] = [0, 0];
  using interrupt = new Interrupt({ callback: () => raises++ });
  const timer = backgroundLoop().timer(1, () => (ticks++, interrupt.signal()), { repeat: 1 });
  const query = ENDLESS_QUERY.replace("from n)", "from n where i < 2000000)");
  assert.deepEqual(database.exec(query)[0].values, [[2000000]]);
  timer.stop();
  assert.ok(ticks > 10 && raises > 10, `${ticks} ticks, ${raises} raises`);
  assert.equal(stopOf(() => database.exec(ENDLESS_QUERY)).inside, "WebAssembly");
}, { slow: true, preload: false });

test("real modules give the same results", async () => {
  const script = (workload) => `
    import { wasmWorkloads } from ${specifierOf(`${root}bench/preempt/workloads.js`)};
    console.log((await wasmWorkloads[${JSON.stringify(workload)}]())());`;
  for (const [name, load] of Object.entries(wasmWorkloads)) {
    const options = { preload: PRELOAD_ALL, env: { EVINT_DEBUG: "1" } };
    const { out, err } = await project({ "main.js": script(name) }).run("main.js", options);
    assert.deepEqual(out, [(await load())()]);
    assert.match(err.join("\n"), /transformed a WebAssembly module/);
  }
}, { slow: true });

const loadsAndStops = (file) => `
  import { readFileSync } from "node:fs";
  import { withTimeout } from ${EVINT};
  const { spin } = (await WebAssembly.instantiate(readFileSync("${file}"))).instance.exports;
  try { withTimeout(5, spin); } catch (error) { console.log(error.inside); }`;

test("the result is cached, and an entry that is cut short is not used", async () => {
  const app = project({
    "a.wasm": new Uint8Array([...SPIN, ...custom("padding", Array(40_000).fill(7))]),
    "main.js": `// evint-no-preempt-file\n${loadsAndStops("a.wasm")}`,
  });
  const start = async () => {
    const { out, err } = await app.run("main.js", { preload: PRELOAD_ALL, env: { EVINT_DEBUG: "1" } });
    assert.deepEqual(out, ["WebAssembly"]);
    return err.find((line) => line.includes("WebAssembly")).endsWith("(cached)");
  };
  assert.deepEqual([await start(), await start()], [false, true]);
  for (const name of readdirSync(`${app.folder}/cache`)) truncateSync(`${app.folder}/cache/${name}`, 20_000);
  assert.deepEqual([await start(), await start()], [false, true]);
}, { slow: true });

test("a module that cannot take checkpoints runs as it is, with one notice", async () => {
  const mostLocals = [1, ...leb(50_000), 0x7f, 3, 0x40, 0x41, 0, 0x0d, 0, 0x0b, 0x41, 7, 0x0b];
  const { out, err } = await project({
    "a.wasm": binary(
      section(1, [0x60, 0, 1, 0x7f]),
      section(3, [0]),
      section(7, [...text("f"), 0, 0]),
      code(mostLocals),
    ),
    "main.js": `
      import { readFileSync } from "node:fs";
      for (const _ of [1, 2]) console.log((await WebAssembly.instantiate(readFileSync("a.wasm"))).instance.exports.f());`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual(out, ["7", "7"]);
  assert.match(
    err.join("\n"),
    /^evint: warning: a WebAssembly module of \d+ bytes runs without .* limit of the engine$/,
  );
});

test("what cannot be reached gets a notice: a context's modules, and the start of one that was sent", async () => {
  const { err } = await project({
    "a.wasm": wat("(module (func $start (loop (br_if 0 (i32.const 0)))) (start $start))"),
    "main.js": `
      import { readFileSync } from "node:fs";
      import { runInNewContext, runInThisContext } from "node:vm";
      const bytes = readFileSync("a.wasm");
      runInThisContext("(bytes) => new WebAssembly.Module(bytes)")(bytes);
      console.error("none so far");
      runInNewContext("new WebAssembly.Module(bytes)", { bytes });
      new WebAssembly.Instance(structuredClone(new WebAssembly.Module(bytes)));`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.match(
    err.join("\n"),
    /^none so far\nevint: warning: .* inside a context .*\nevint: warning: .* from another thread .*$/,
  );
});

if (runtime === "deno") {
  test("a module of a proposal that evint does not know runs as it is, with one notice", async () => {
    // f16x8.splat, which V8 accepts behind a flag.
    const body = [0, 3, 0x40, 0x43, 0, 0, 0, 0, 0xfd, ...leb(0x120), 0x1a, 0x0b, 0x41, 7, 0x0b];
    const { out, err } = await project({
      "a.wasm": binary(
        section(1, [0x60, 0, 1, 0x7f]),
        section(3, [0]),
        section(7, [...text("f"), 0, 0]),
        code(body),
      ),
      "main.js":
        `console.log((await WebAssembly.instantiate(Deno.readFileSync("a.wasm"))).instance.exports.f());`,
    }).run("main.js", { preload: PRELOAD_ALL, flags: ["run", "-A", "--v8-flags=--experimental-wasm-fp16"] });
    assert.deepEqual(out, ["7"]);
    assert.match(
      err.join("\n"),
      /^evint: warning: .* an instruction that evint does not know \(0xfd 0x120\)$/,
    );
  });

  test("Deno's own import of a .wasm file works, with a notice", async () => {
    const { out, err } = await project({
      "a.wasm": PROPOSALS.plain,
      "main.js": 'import { run } from "./a.wasm"; console.log(run(4));',
    }).run("main.js", { preload: PRELOAD_ALL });
    assert.deepEqual(out, ["10"]);
    assert.match(err.join("\n"), /^evint: warning: a\.wasm runs without checkpoints: .*WebAssembly API/);
  });
}
