// install({ workers: true }).
import assert from "node:assert/strict";
import { isPortable, PRELOAD, PRELOAD_ALL, root, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { assertSameWithPreload, EVINT, INSTRUMENT, project, stopsOf } from "./project.js";

const test = suite(import.meta.url, BOTH_MODES);

/** `start[kind](file, text)` starts a Worker on one or the other, and `next(worker)` awaits its next message. */
const STARTING = `
  import { once } from "node:events";
  import { readFileSync } from "node:fs";
  import { Worker as Thread } from "node:worker_threads";
  const urlOf = (file) => new URL(file, import.meta.url);
  const textOf = (file) => readFileSync(urlOf(file), "utf8");
  const dataOf = (file) => new URL("data:text/javascript;base64," + btoa(textOf(file)));
  const start = {
    web: (file) => new Worker(urlOf(file), { type: "module" }),
    data: (file) => new Worker(dataOf(file).href, { type: "module" }),
    blob(file) {
      const url = URL.createObjectURL(new Blob([textOf(file)], { type: "text/javascript" }));
      return new Worker(url, { type: "module" });
    },
    thread: (file) => new Thread(urlOf(file)),
    path: (file) => new Thread("./" + file),
    threadData: (file) => new Thread(dataOf(file)),
    eval: (file) => new Thread("(async () => {" + textOf(file) + "})()", { eval: true }),
  };
  const next = (worker) =>
    worker.on ? once(worker, "message").then(([data]) => data) : new Promise((resolve, reject) => {
      worker.onmessage = ({ data }) => resolve(data);
      worker.onerror = reject;
    });`;
const KINDS = ["web", "data", "blob", "thread", "path", "threadData", "eval"];

/** For a Worker of any kind. */
const PORT = `
  const { parentPort } = process.getBuiltinModule("node:worker_threads");
  const send = (data) => parentPort ? parentPort.postMessage(data) : postMessage(data);
  const listen = (fn) => parentPort && !globalThis.WorkerGlobalScope
    ? parentPort.on("message", fn)
    : addEventListener("message", ({ data }) => fn(data));`;

test("each kind of Worker has checkpoints, in its entry and in generated code", async () => {
  const { out, err } = await project({
    "job.js": `${PORT}
      const { withTimeout } = await import(${EVINT});
      const stop = (fn) => { try { withTimeout(5, fn); } catch (error) { return error.name; } };
      send([() => { for (;;); }, () => eval("for (;;);"), new Function("for (;;);")].map(stop).join());`,
    "main.js": `${STARTING}
      for (const kind in start) {
        const worker = start[kind]("job.js");
        console.log(kind, await next(worker));
        worker.terminate();
      }`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual({ out, err }, {
    out: KINDS.map((kind) => `${kind} TimeoutError,TimeoutError,TimeoutError`),
    err: [],
  });
}, { slow: true });

test("nested Workers get the same options", async () => {
  const { out } = await project({
    "preload.js": `import { install } from ${INSTRUMENT};
      install({ workers: true, wasm: true, exclude: ["a\\"b", /left\\/?_out/i] });`,
    "LEFT_OUT.js": "export default () => { for (;;); };",
    "taken.js": "export default () => { for (;;); };",
    "inner.js": `${PORT}
      import left from "./LEFT_OUT.js";
      import taken from "./taken.js";
      const { isProxy } = process.getBuiltinModule("node:util").types;
      send([...[left, taken].map((fn) => /evint/.test(fn)), isProxy(WebAssembly.compile), isProxy(Function)].join());`,
    "outer.js": `${STARTING} ${PORT}
      send(await Promise.all([next(start.web("inner.js")), next(start.thread("inner.js"))]));`,
    "main.js": `${STARTING}
      for (const kind of ["web", "thread"]) console.log((await next(start[kind]("outer.js"))).join(" "));
      process.exit();`,
  }).run("main.js", { preload: "./preload.js" });
  assert.deepEqual(out, Array(2).fill("false,true,true,false false,true,true,false"));
}, { slow: true });

test("no early message is lost, and they keep their order and their ports", async () => {
  const collect = `
    const got = [];
    listen((data) => {
      data.port?.postMessage("through the port");
      if (got.push(data.n) === 5000) send(got.every((n, i) => n === i));
    });`;
  const { out } = await project({
    "prompt.js": PORT + collect,
    "late.js": `${PORT} await new Promise((resolve) => setTimeout(resolve, 30)); ${collect}`,
    "waiting.js": `${PORT} ${collect} await new Promise((resolve) => listen(resolve));`,
    "main.js": `${STARTING}
      for (const file of ["prompt.js", "late.js", "waiting.js"]) {
        await Promise.all(["web", "thread", "eval"].map(async (kind) => {
          const worker = start[kind](file);
          const { port1, port2 } = new MessageChannel();
          const viaPort = new Promise((resolve) => port1.onmessage = ({ data }) => resolve(data));
          const answer = next(worker);
          worker.postMessage({ n: 0, port: port2 }, [port2]);
          for (let n = 1; n < 5000; n++) {
            worker.postMessage({ n });
            if (n % 20 === 0) await new Promise((resolve) => setTimeout(resolve, 2));
          }
          console.log(await answer, await viaPort);
        }));
      }
      process.exit();`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual(out, Array(9).fill("true through the port"));
}, { slow: true });

test("a Worker sees itself, its data and its failures as before", async () => {
  const SELF =
    `const { workerData, isMainThread, getEnvironmentData } = process.getBuiltinModule("node:worker_threads");
    const self = [process.argv.slice(1), workerData, isMainThread, getEnvironmentData("key"), process.env.OWN, globalThis.name];`;
  const out = await assertSameWithPreload({
    "dep.js": "export const isMain = import.meta.main;",
    "near.txt": "near",
    "self.ts": `${PORT} ${SELF}
      import { isMain } from "./dep.js";
      const { main }: ImportMeta = import.meta;
      const near = globalThis.location && await (await fetch("./near.txt")).text();
      send([main, isMain, import.meta.url, String(globalThis.location), globalThis.location?.search, near, self]);`,
    "self.cjs": `${PORT} ${SELF} send([require.main === module, __filename, self]);`,
    "script.txt":
      `${PORT} ${SELF} send([typeof require, typeof module, self.slice(1), process.argv.slice(2)]);`,
    "inline.js": `${PORT} send(import.meta.main);`,
    "throws.js": 'throw new RangeError("at the top");',
    "handles.js": 'process.on("uncaughtException", () => {}); throw new Error("handled");',
    "listens.js": `for (const type of ["error", "unhandledrejection"]) {
        addEventListener(type, (event) => (event.preventDefault(), postMessage(type)));
      }
      await null;
      throw new Error("heard");`,
    "exits.js": "process.exit(3);",
    "ends.js": "",
    "main.js": `${STARTING}
      import threads from "node:worker_threads";
      threads.setEnvironmentData("key", "value");
      const show = async (worker) => (console.log(JSON.stringify(await next(worker))), worker.terminate());
      const options = { argv: ["a", 1], workerData: { b: [2] }, env: { OWN: "c" } };
      await show(new Worker(urlOf("self.ts?q=1").href.replace(globalThis.Bun ? "?q=1" : "", ""), { type: "module", name: "named" }));
      await show(new Thread(urlOf("self.ts"), options));
      await show(new (class extends Thread {})("./self.cjs", options));
      await show(new Thread(textOf("script.txt"), { ...options, eval: true }));
      for (const kind of ["data", "blob"]) await show(start[kind]("inline.js"));
      for (const file of ["throws.js", "handles.js", "exits.js", "ends.js", "missing.js"]) {
        const worker = start.thread(file).on("error", (error) => console.log(error.name, /at the top/.test(error.message)));
        console.log(file, await new Promise((resolve) => worker.on("exit", resolve)));
      }
      const error = await new Promise((resolve) => start.web("throws.js").onerror = (event) => resolve(event, event.preventDefault()));
      console.log(/at the top/.test(error.message));
      if (globalThis.Deno) await show(start.web("listens.js"));
      for (const bad of [[], ["name"], [1], [new URL("http://127.0.0.1/")], [urlOf("ends.js"), { eval: true }]]) {
        try { new Thread(...bad); } catch (error) { console.log(error.name, error.code); }
      }
      console.log(start.thread("ends.js").constructor === Thread, threads.Worker === Thread);`,
  });
  assert.match(out[1], /self\.ts","a","1"\],\{"b":\[2\]\},false,"value","c"/);
}, { slow: true });

/** Source text that terminates a Worker once `counts[0]` moves, and waits until that stands still. */
const TERMINATING = `
  const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  async function terminate(worker, name, end = () => worker.terminate()) {
    const counts = new Int32Array(new SharedArrayBuffer(8));
    worker.postMessage(counts);
    while (Atomics.load(counts, 0) === 0) await delay(5);
    end();
    for (let before; before !== (before = Atomics.load(counts, 0));) await delay(150);
    console.log(name, counts[1]);
  }`;
const SPIN = "try { for (;;) Atomics.add(counts, 0, 1); } finally { counts[1] = 1; }";

test("terminate() ends a busy Worker of each kind", async () => {
  const { out, err } = await project({
    "job.js": `${PORT} listen((counts) => { ${SPIN} });`,
    "main.js":
      `${STARTING} ${TERMINATING} for (const kind in start) await terminate(start[kind]("job.js"), kind);`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual({ out, err }, { out: KINDS.map((kind) => `${kind} 0`), err: [] });
}, { slow: true });

test("terminate() ends a Worker wherever it is busy, and those that it has started", async () => {
  const receive = `${PORT} import * as evint from ${EVINT}; const counts = await new Promise(listen);`;
  const jobs = {
    "top.js": `${receive} ${SPIN}`,
    "critical.js": `${receive} evint.critical(() => { ${SPIN} });`,
    "callback.js": isPortable
      ? `${receive} evint.watchStalls({ threshold: 20, callback() { ${SPIN} } }); for (;;);`
      : `${receive} evint.backgroundLoop().timer(60, () => { ${SPIN} });`,
    "scope.js":
      `${receive} for (;;) try { evint.withTimeout(60_000, () => { ${SPIN} }, { grace: 200 }); } catch {}`,
    "microtasks.js": `${receive} for (;;) await Atomics.add(counts, 0, 1);`,
    "nested.js": `${STARTING} ${receive} start.thread("top.js").postMessage(counts);`,
  };
  const { out, err } = await project({
    ...jobs,
    "closing.js": `${jobs["nested.js"]} listen(() => process.exit());`,
    "main.js": `${STARTING} ${TERMINATING}
      for (const file of ${JSON.stringify(Object.keys(jobs))}) await terminate(start.web(file), file);
      const closing = start.thread("closing.js");
      await terminate(closing, "closing.js", () => closing.postMessage("close"));
      start.web("top.js").terminate();`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual({ out, err }, {
    out: [...Object.keys(jobs), "closing.js"].map((file) => `${file} 0`),
    err: [],
  });
}, { slow: true });

test.linux("a terminated Worker leaves no descriptors, whenever its job began", async () => {
  const jobs = {
    "listening.js": `${PORT} listen(() => { for (send(0);;); });`,
    "waiting.js": `${PORT} await new Promise(listen); for (send(0);;);`,
    "top.js": `${PORT} for (send(0);;);`,
  };
  const { out } = await project({
    ...jobs,
    "main.js": `${STARTING}
      import { readdirSync, readlinkSync } from "node:fs";
      // Deno's own caches keep a few files open.
      const isKernels = (fd) => { try { return !readlinkSync("/proc/self/fd/" + fd).startsWith("/"); } catch {} };
      const count = () => readdirSync("/proc/self/fd").filter(isKernels).length;
      async function runJob(kind, file) {
        const worker = start[kind](file);
        worker.postMessage("job");
        await next(worker);
        worker.terminate();
      }
      // Deno opens four with its first Workers, with evint or without.
      const before = count() + 4;
      for (const file of ${JSON.stringify(Object.keys(jobs))}) {
        for (const kind of ["web", "blob", "thread"]) await runJob(kind, file);
      }
      for (const end = Date.now() + 10_000; count() > before && Date.now() < end;) {
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
      console.log(Math.max(count() - before, 0));`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual(out, ["0"]);
}, { slow: true });

test.native("a Worker that never listens ends in spite of an unread message", async () => {
  const { out } = await project({
    // The timer does not keep it alive, and allows for a slow start.
    "job.js": `${runtime === "bun" ? "const send = postMessage;" : PORT}
      import { setTimeout } from "node:timers";
      await new Promise((resolve) => setTimeout(resolve, 10));
      setTimeout(() => send("lingers"), 700 + Date.now() - process.env.START).unref();
      send("ran");`,
    "main.js": `${STARTING}
      const options = { env: { START: String(Date.now()), EVINT_CACHE_DIR: process.env.EVINT_CACHE_DIR } };
      // These are the kinds that end by themselves, and whose messages evint holds.
      const worker = new (globalThis.Bun ? Worker : Thread)(urlOf("job.js"), options);
      worker.postMessage("unread");
      if (worker.on) worker.on("message", console.log);
      else worker.onmessage = ({ data }) => console.log(data);`,
  }).run("main.js", { preload: PRELOAD_ALL });
  assert.deepEqual(out, ["ran"]);
}, { slow: true });

test("plain evint/preempt leaves Workers as they are", async () => {
  const { out } = await project({
    "job.js": `${PORT} send(/evint/.test(() => { for (;;); }));`,
    "main.js": `${STARTING} console.log(await next(start.web("job.js"))); process.exit();`,
  }).run("main.js", { preload: PRELOAD });
  assert.deepEqual(out, ["false"]);
});

if (runtime === "bun") {
  test.native("a blob keeps its loader, and has checkpoints in TypeScript too", async () => {
    const { out, err } = await project({
      "main.js": `${STARTING}
        const report = "postMessage([/evint/.test(() => { for (;;); }), result].join());";
        // As TypeScript, this is a call.
        const comparing = "const f = () => 0, a = 1, result = f<a>(0);" + report;
        const casting = "const result = <number>1;" + report;
        const blobs = [new File([comparing], "a.js"), new Blob([casting], { type: "application/typescript" })];
        for (const blob of blobs) console.log(await next(new Worker(URL.createObjectURL(blob))));
        console.log(await next(new Worker("data:text/javascript," + encodeURIComponent("const result: number = 2;" + report))));
        process.exit();`,
    }).run("main.js", { preload: PRELOAD_ALL });
    assert.deepEqual({ out, err }, { out: ["true,false", "true,1", "true,2"], err: [] });
  }, { slow: true });
}

if (runtime === "deno") {
  test.native(
    "a Worker whose list of readable paths covers evint and its entry has checkpoints",
    async () => {
      const { out, err } = await project({
        "unlisted.js": "export default () => { for (;;); };",
        "jobs/job.js": 'import spin from "../unlisted.js"; postMessage(/evint/.test(spin)); close();',
        "main.js": `${STARTING}
        import { pathToFileURL } from "node:url";
        const root = ${JSON.stringify(root)};
        for (const read of [["jobs", pathToFileURL(root)], ["jobs", root.slice(0, -2)], ["job", root]]) {
          const deno = { permissions: { read, env: true, ffi: true } };
          console.log(await next(new Worker(urlOf("jobs/job.js"), { type: "module", deno })));
        }`,
      }).run("main.js", { preload: PRELOAD_ALL, flags: ["run", "-A", "--unstable-worker-options"] });
      assert.deepEqual(out, ["true", "false", "false"]);
      assert.match(err.join("\n"), /^.*its permissions lack read for .*\n.*its entry may not be read.*$/);
    },
    { slow: true },
  );

  test("a Worker that could not load evint starts as it is, with a notice", async () => {
    const app = project({
      "job.js": "postMessage(import.meta.main); close();",
      "main.js": `
        const options = { type: "module", deno: Deno.env.get("NONE") && { permissions: "none" } };
        new Worker(new URL("job.js", import.meta.url), options).onmessage = ({ data }) => console.log(data);`,
    });
    const settings = [
      [
        { flags: ["run", "-A", "--unstable-worker-options"], env: { NONE: "1" } },
        /its permissions lack read/,
      ],
      [{ flags: ["run", "--allow-ffi", "--allow-env", "--allow-read=."] }, /it needs --allow-read=/],
    ];
    for (const [options, notice] of settings) {
      const { out, err } = await app.run("main.js", { ...options, preload: PRELOAD_ALL });
      assert.deepEqual(out, ["true"]);
      assert.match(err.join("\n"), notice);
    }
  });

  test("a Worker that may not use FFI gets the preload in portable mode", async () => {
    const { out, err } = await project({
      "job.js": `${stopsOf(["for (;;);"], `import { capabilities } from ${EVINT};`)}
        console.log(capabilities().native); close();`,
      "main.js": `
        const options = { type: "module", deno: { permissions: { read: true } } };
        new Worker(new URL("job.js", import.meta.url), options);`,
    }).run("main.js", { preload: PRELOAD_ALL, flags: ["run", "-A", "--unstable-worker-options"] });
    assert.deepEqual({ out, err }, { out: ["stopped for (;;);", "false"], err: [] });
  });

  test("a blob's URL may be revoked at once", async () => {
    const out = await assertSameWithPreload({
      "main.js": `
        const url = URL.createObjectURL(new Blob(["const n: number = 1; postMessage(n); close();"], { type: "application/typescript" }));
        new Worker(url, { type: "module" }).onmessage = ({ data }) => console.log(data);
        URL.revokeObjectURL(url);`,
    });
    assert.deepEqual(out, ["1"]);
  });
}
