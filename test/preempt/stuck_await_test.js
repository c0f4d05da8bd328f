// Deno's report of a top-level `await` that will never end, and the pause of the load hooks that it takes.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { PRELOAD_ALL, root, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { assertSameWithPreload, EVINT, project } from "./project.js";

// Bun waits for ever at such an `await`, with evint or without.
const testOn = (defaults) => runtime === "deno" ? suite(import.meta.url, defaults) : () => {};
const [test, testNative] = [testOn(BOTH_MODES), testOn()];

const NEVER = "await new Promise(() => {});";
/** Long enough for a pause to begin. */
const REST = "await new Promise((resolve) => setTimeout(resolve, 250));";
const SPIN = "export default () => { for (;;); };";
/** Deno prepares at once what it can see an import() of. */
const LOAD = "const load = (name) => import(name);";

function assertReported({ code, stdout, stderr }, file) {
  assert.equal(code, 1, stdout + stderr);
  assert.match(stdout + stderr, /Top-level await promise never resolved/);
  assert.ok((stdout + stderr).includes(`/${file}:`), stderr);
}

test("a top-level await that nothing can resolve is reported, wherever and whenever it comes", async () => {
  const app = project({
    "stuck.js": NEVER,
    "data.json": "{}",
    "static.js": 'import "./stuck.js";',
    "unawaited.js": `${LOAD} setTimeout(() => load("./stuck.js"), 250);`,
    "late.js": `${LOAD} ${REST} await load("./data.js"); ${REST} await load("./data.js"); ${REST} ${NEVER}`,
    "required.js": `import { createRequire } from "node:module";
      ${REST} createRequire(import.meta.url)("./data.json"); ${NEVER}`,
    "data.js": "",
    "hooked.js": `import { registerHooks } from "node:module";
      registerHooks({ load: (url, context, next) => next(url, context) });
      ${NEVER}`,
  });
  const places = {
    "stuck.js": "",
    "static.js": "stuck.js",
    "unawaited.js": "stuck.js",
    "late.js": "",
    "required.js": "",
    "hooked.js": "",
  };
  for (const [entry, place] of Object.entries(places)) {
    assertReported(await app.attempt(entry), place || entry);
  }
  for (
    const options of [{ preload: PRELOAD_ALL }, { preload: `${root}src/testing/preload.ts` }, {
      flags: ["run", "--deny-ffi", "--deny-read"],
    }, { flags: ["test", "-A"] }]
  ) {
    assertReported(await app.attempt("stuck.js", options), "stuck.js");
  }
}, { slow: true });

testNative("it is reported after scopes and loops have been used, and under a watch for stalls", async () => {
  const app = project({
    "main.js": `import { cancelScope, sleep, watchStalls, withTimeout } from ${EVINT};
      watchStalls();
      withTimeout(60_000, () => {});
      await cancelScope({ timeout: 60_000 }, () => sleep(1));
      ${NEVER}`,
  });
  assertReported(await app.attempt("main.js"), "main.js");
});

test("a program that waits for something unref'ed goes on waiting", async () => {
  const out = await assertSameWithPreload({
    "main.js": `import { Worker } from "node:worker_threads";
      await new Promise((resolve) => setTimeout(resolve, 400).unref());
      const child = new Deno.Command(Deno.execPath(), { args: ["eval", "setTimeout(() => {}, 400)"] }).spawn();
      child.unref();
      await child.status;
      const worker = new Worker("setTimeout(() => {}, 400)", { eval: true });
      worker.unref();
      await new Promise((resolve) => worker.on("exit", resolve));
      console.log("done");`,
  });
  assert.deepEqual(out, ["done"]);
}, { slow: true });

test("imports that go on through several pauses are all answered, with checkpoints", async () => {
  const result = await project({
    "a.js": SPIN,
    "main.js": `${LOAD}
      const seen = new Set();
      for (let i = 0, end = Date.now() + 1800; Date.now() < end; i++) {
        const loading = load("./a.js?" + i);
        // A pause falls due while this one is under way.
        if (i % 100 === 50) for (const end = Date.now() + 110; Date.now() < end;);
        seen.add(String((await loading).default).includes("__evint") + " " + ("then" in []));
      }
      console.log(...seen);
      ${NEVER}`,
  }).attempt("main.js");
  assert.equal(result.stdout, "true false\n");
  assertReported(result, "main.js");
}, { slow: true });

test("an import that downloads for longer than a pause waits is still answered", async () => {
  const server = createServer(async ({ url }, response) => {
    await delay(400);
    response.writeHead(200, { "content-type": "text/javascript" });
    response.end(url === "/a.js" ? 'export { default } from "./b.js";' : SPIN);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;
  const app = project({
    "main.js": `${LOAD}
      console.log(String((await load("${origin}/a.js")).default).includes("__evint"));
      ${REST}
      console.log(String((await load("${origin}/c.js")).default).includes("__evint"));
      ${NEVER}`,
  });
  const result = await app.attempt("main.js", {
    env: { DENO_DIR: `${app.folder}/deno`, NO_PROXY: "127.0.0.1" },
  });
  assert.equal(result.stdout, "true\ntrue\n");
  assertReported(result, "main.js");
}, { slow: true });

test("the sanitizers blame no test for a pause", async () => {
  const app = project({
    "a.js": "",
    "main.js": `${LOAD} ${REST}
      const options = { sanitizeOps: true, sanitizeResources: true };
      Deno.test("imports", options, async () => void await load("./a.js"));
      Deno.test("waits", options, async () => { ${REST} });`,
  });
  const { out } = await app.run("main.js", { flags: ["test", "-A"] });
  assert.match(out.at(-1), /2 passed/);
});

test("an idle program has no more pauses", async () => {
  const { out } = await project({
    "main.js": `import { registerHooks } from "node:module";
      let pauses = 0;
      const resolve = (name, context, next) => (pauses += name === "evint-pause:", next(name, context));
      registerHooks({ resolve });
      await new Promise((resolve) => setTimeout(resolve, 3000).unref());
      console.log(pauses > 0, pauses < 3);`,
  }).run("main.js");
  assert.deepEqual(out, ["true true"]);
}, { slow: true });

test("a program that waits for a timer or an operation gets no pause", async () => {
  const waits = [
    "await new Promise((resolve) => setTimeout(resolve, 900));",
    `await new Deno.Command(Deno.execPath(), { args: ["eval", "setTimeout(() => {}, 900)"] }).output();`,
  ];
  for (const wait of waits) {
    const { out } = await project({
      "main.js": `import { registerHooks } from "node:module";
        let pauses = 0;
        registerHooks({ resolve: (name, context, next) => (pauses += name === "evint-pause:", next(name, context)) });
        ${wait}
        console.log(pauses);`,
    }).run("main.js");
    assert.deepEqual(out, ["0"]);
  }
}, { slow: true });
