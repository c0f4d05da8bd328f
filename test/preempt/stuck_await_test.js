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
  });
  const places = {
    "stuck.js": "",
    "static.js": "stuck.js",
    "unawaited.js": "stuck.js",
    "late.js": "",
    "required.js": "",
  };
  for (const [entry, place] of Object.entries(places)) {
    assertReported(await app.attempt(entry), place || entry);
  }
  for (
    const options of [{ preload: PRELOAD_ALL }, { preload: `${root}src/testing/preload.ts` }, {
      flags: ["run"],
    }, { flags: ["test", "-A"] }]
  ) {
    assertReported(await app.attempt("stuck.js", options), "stuck.js");
  }
}, { slow: true });

testNative("it is reported after scopes and loops have been used", async () => {
  const app = project({
    "main.js": `import { cancelScope, sleep, withTimeout } from ${EVINT};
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

test("whatever is loaded during a pause, or just as one begins, gets checkpoints", async () => {
  const files = {};
  for (let i = 0; i < 12; i++) {
    files[`${i}.js`] = `export { default } from "./${i}.ts";`, files[`${i}.ts`] = SPIN;
  }
  const { out, err } = await project({
    ...files,
    "a.js": SPIN,
    "b.js": SPIN,
    "importer.cjs": 'module.exports = import("./b" + ".js".trim());',
    "main.js": `import { createRequire } from "node:module"; ${LOAD}
      const show = (module) => console.log(String(module.default).includes("__evint"), "then" in []);
      ${REST} show(await load("./a.js"));
      ${REST} show(await createRequire(import.meta.url)("./importer.cjs"));
      for (let i = 0; i < 12; i++) {
        await new Promise((resolve) => setTimeout(resolve, 95 + i / 2));
        for (let turns = i % 4; turns > 0; turns--) await new Promise(setImmediate);
        show(await load("./" + i + ".js"));
      }`,
  }).run("main.js");
  assert.deepEqual({ out, err }, { out: Array(14).fill("true false"), err: [] });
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

test("names resolve and fail during a pause as they do without evint", async () => {
  const attempts = [
    'load("nowhere")',
    'load("./nowhere.js")',
    'load("node:nowhere")',
    'load("#nowhere")',
    'load("dep")',
    'import("./data.json", { with: { type: "json" } })',
    'import.meta.resolve("dep")',
    'import.meta.resolve("nowhere")',
    'require("nowhere")',
    'require("./data.json")',
    'require("./importing.js")',
    'require.resolve("dep")',
    'require.resolve("fs")',
    'require.resolve("node:fs")',
    'require("node:nowhere")',
    'require("os").EOL',
  ];
  await assertSameWithPreload({
    "package.json": '{ "type": "module", "dependencies": { "dep": "1" } }',
    "node_modules/dep/package.json": '{ "name": "dep", "version": "1.0.0" }',
    "node_modules/dep/index.js": "exports.a = 1;",
    "data.json": '{ "b": 2 }',
    "importing.js": 'export * from "./imported.js";',
    "imported.js": "export const c = 3;",
    "main.js": `import { createRequire } from "node:module"; ${LOAD}
      const require = createRequire(import.meta.url);
      for (const attempt of [${attempts.map((text) => `async () => ${text}`)}]) {
        ${REST}
        console.log(await attempt().then(JSON.stringify, (error) => error.name + " " + error.code));
      }`,
  });
}, { slow: true });

test("a hook that comes after a long wait, and keeps an import to itself, is answered", async () => {
  const { out } = await project({
    "main.js": `import { registerHooks } from "node:module"; ${LOAD} ${REST}
      registerHooks({
        resolve: (name, context, next) => name === "a" ? { url: "own:a", shortCircuit: true } : next(name, context),
        load: (url, context, next) =>
          url === "own:a" ? { format: "module", source: "console.log(1)", shortCircuit: true } : next(url, context),
      });
      await load("a");`,
  }).run("main.js");
  assert.deepEqual(out, ["1"]);
});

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

testNative("an idle program is not woken", async () => {
  const { out } = await project({
    "main.js":
      `const sleeps = () => Deno.readTextFileSync("/proc/thread-self/status").match(/^voluntary.*?(\\d+)/m)[1];
      ${REST} ${REST}
      const before = sleeps();
      await new Promise((resolve) => setTimeout(resolve, 1200));
      console.log(sleeps() - before);`,
  }).run("main.js");
  assert.ok(Number(out[0]) < 8, out[0]);
});
