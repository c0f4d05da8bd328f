// Follows the README as a new user would: each way to install, on each runtime, with every entry point.
import assert from "node:assert/strict";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { exampleWith } from "../docs/extract.js";
import { filesIn } from "../support/helpers.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, gitUrlFor, installedFromGit, SLOW } from "./consumer.js";
import { tarball } from "./registries.js";

const test = suite(import.meta.url);

async function installed(files, install) {
  const consumer = new Consumer(files);
  await install(consumer);
  return consumer;
}

/** As docs/install.md has them. Without a deno.json, Deno takes only a file for a preload. */
const WAYS = [
  {
    runtime: "bun",
    from: "the tarball",
    install: () => installed(undefined, (it) => it.run(["bun", "add", tarball])),
  },
  { runtime: "bun", from: "git", install: async () => (await installedFromGit()).consumer },
  {
    runtime: "deno",
    from: "the tarball",
    needsFile: true,
    install: () => installed(undefined, (it) => it.run(["npm", "install", "--no-audit", tarball])),
  },
  {
    runtime: "deno",
    from: "git",
    install: () =>
      installed({ "deno.json": JSON.parse(exampleWith("docs/install.md", '"links"')) }, async (it) => {
        await it.run(["git", "clone", await gitUrlFor(it), "../evint"]);
      }),
  },
];

/** The README's first example, and then the same behind a port on loopback. */
function serverFor(runtime) {
  const serve = runtime === "deno"
    ? "Deno.serve({ ...at, onListen() {} }, fetch).addr.port"
    : "Bun.serve({ ...at, fetch }).port";
  return `${exampleWith("README.md", "limitFetch")}
    const at = { hostname: "127.0.0.1", port: 0 };
    const port = ${serve};
    const statusOf = async (path) => (await globalThis.fetch("http://127.0.0.1:" + port + path)).status;
    console.log(String(await Promise.all(["/spin", "/fine"].map(statusOf))));
    process.exit();`.replace("});", "}, { busy: 200 });");
}

const STALLING = `function findRoute() { for (const end = Date.now() + 2000; Date.now() < end;); }
  findRoute();`;

const SPINNING_TEST = `import { test } from "node:test";
  test("spins", { timeout: 100 }, () => { for (;;); });
  test("is next", () => console.log("the next one ran"));`;

/** bundlers.js has the real bundlers. */
const INSTRUMENTING = `import assert from "node:assert/strict";
  import { TimeoutError, withTimeout } from "evint";
  import { instrument } from "evint/instrument";
  import { rollupPlugin } from "evint/plugin";
  const source = "() => { for (;;); }";
  const { code } = await rollupPlugin()[0].transform.handler.call({ meta: {} }, source, "/spin.js");
  for (const text of [instrument(source, "spin.js"), code]) {
    assert.throws(() => withTimeout(10, (0, eval)(text)), TimeoutError);
  }`;

for (const { runtime, from, needsFile, install } of WAYS) {
  test(`on ${runtime}, from ${from}, the README's examples and every entry point work`, async () => {
    const consumer = await install();
    const write = (name, text) => (writeFileSync(`${consumer.folder}/${name}`, text), name);
    const used = new Set([".", "./http"]);
    const run = runtime === "deno" ? "deno run -A" : "bun";
    function preloadOf(entry, isInFile = needsFile) {
      used.add(`./${entry}`);
      return isInFile ? `./${write("preload.js", `import "evint/${entry}";`)}` : `evint/${entry}`;
    }
    const preloading = (entry) => `${run} --preload ${preloadOf(entry)}`;
    const runMain = (entry, code) => consumer.run(`${preloading(entry)} ${write("main.ts", code)}`);

    assert.equal((await runMain("preempt", serverFor(runtime))).stdout, "503\n503,200\n");
    const ctrlC = exampleWith("README.md", "SIGINT");
    assert.match((await runMain("preempt", ctrlC)).stdout, /^Timed out after 500 ms, at turn \d+\n$/);
    const interrupted = ctrlC.replace("for (;;)", 'process.kill(process.pid, "SIGINT"); for (;;)');
    assert.match((await runMain("preempt", interrupted)).stdout, /^Interrupted by SIGINT, at turn \d+\n$/);
    assert.match(
      (await runMain("stalls", STALLING)).stderr,
      /^evint: stalled for \d+ ms, in\n +at findRoute .*main\.ts:1:/,
    );
    await consumer.runPreempted(`${preloading("preempt-all")} everything.js`);

    const runner = runtime === "deno"
      ? `deno test -A --preload ${preloadOf("test", true)}`
      : `bun test --preload ${preloadOf("test")}`;
    const tests = await consumer.attempt(`${runner} ./${write("a.test.js", SPINNING_TEST)}`);
    assert.equal(tests.code, 1);
    for (const expected of [/TimeoutError: Timed out after 100 ms[^]*a\.test\.js:2:/, /the next one ran/]) {
      assert.match(tests.stdout + tests.stderr, expected);
    }

    used.add("./instrument").add("./plugin");
    await consumer.run(`${run} ${write("main.ts", INSTRUMENTING)}`);
    const { exports } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));
    assert.deepEqual([...used].sort(), Object.keys(exports).sort());

    // The manual's recipe for an image. Its program would never end by itself.
    write("main.ts", 'for (const line of ["started"]) console.log(line); setInterval(() => {}, 1000);');
    const recipe = exampleWith("docs/preemption.md", "fill.mjs");
    await consumer.run(["sh", "-ec", recipe.replace("bun --preload evint/preempt", preloading("preempt"))]);
    const env = { EVINT_CACHE_DIR: `${consumer.folder}/evint-cache`, EVINT_DEBUG: "1" };
    const { stderr } = await consumer.run(`${preloading("preempt")} fill.mjs`, { env });
    assert.match(stderr, /transformed .*main\.ts \(cached\)/);
    for (const entry of filesIn(consumer.folder, "evint-cache", /./)) {
      assert.ok(statSync(`${consumer.folder}/${entry}`).mode & 0o004, "another user can read it");
    }
  }, SLOW);
}
