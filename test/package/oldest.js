// The main uses on the oldest supported releases, which EVINT_OLDEST_DENO and EVINT_OLDEST_BUN name.
import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, SLOW } from "./consumer.js";
import { tarball } from "./registries.js";

const test = suite(import.meta.url);
const { engines } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));

const RUNTIMES = {
  deno: { title: "Deno", run: ["run", "-A"], test: ["test", "-A", "--no-check"] },
  bun: { title: "Bun", run: [], test: ["test"] },
};

/** Each failure has to show the line that spins, which is the second. */
const spinningTests = (opening, spell) =>
  `${opening}
  const spin = () => { try { for (;;); } finally { console.log("cleaned"); } };
  ${spell("spins", "spin")}
  ${spell("spins later", "async () => { await null; spin(); }")}
  ${spell("goes on", "() => {}")}`;

const FILES = {
  ...Object.fromEntries(
    ["preempt", "preempt-all", "stalls", "test"].map((name) => [`${name}.js`, `import "evint/${name}";`]),
  ),
  "spin.ts": "enum Kind { A } export default (): Kind => { for (;;); };",
  "spin.cjs": `exports.spin = () => { for (;;); };
    exports.isSound = this === exports && require("./cycle.cjs").other === exports;`,
  "cycle.cjs": 'exports.other = require("./spin.cjs");',
  "plain.js": "export default 1;",
  "text.js": "for (;;);",
  "modules.js": `import assert from "node:assert/strict";
    import { withTimeout } from "evint";
    import { instrument } from "evint/instrument";
    import debounce from "lodash/debounce.js";
    import times from "lodash/times.js";
    import typed from "./spin.ts";
    import { isSound, spin } from "./spin.cjs";
    import one from "./plain.js";
    import text from "./text.js" with { type: "text" };
    assert.deepEqual([isSound, one, text, typeof debounce], [true, 1, "for (;;);", "function"]);
    const generated = new Function(instrument("for (;;);", "generated.js"));
    for (const fn of [typed, spin, generated, () => times(2 ** 31, Number)]) {
      assert.throws(() => withTimeout(5, fn), { name: "TimeoutError", forced: false });
    }
    // Long enough for the top JIT tier, which must not lift a check's read out of either loop.
    const counter = { add: (n) => n + 1 | 0 }, step = (n) => counter.add(n);
    // evint-no-preempt
    const drive = () => { for (let n = 0;;) n = step(n); };
    for (const fn of [() => { for (;;); }, drive]) assert.throws(() => withTimeout(1000, fn), { name: "TimeoutError" });
    console.log("stopped");`,
  "entry.cjs": `if (require.main === module && !module.parent) {
      import("evint").then(({ cancelScope }) => cancelScope({ on: "SIGINT" }, () => {
        console.log("ready");
        for (;;);
      })).catch((error) => console.log(error.message));
    }`,
  "stall.js": `function stuck() { for (const end = Date.now() + 1000; Date.now() < end;); }
    stuck();`,
  "deno.test.js": spinningTests("", (name, body) => `Deno.test("${name}", { timeout: 100 }, ${body});`),
  "bun.test.js": spinningTests(
    'import { test } from "bun:test";',
    (name, body) => `test.each([1])("${name}", ${body}, 100);`,
  ),
  "node.test.js": spinningTests(
    'import { test } from "node:test";',
    (name, body) => `test("${name}", { timeout: 100 }, ${body});`,
  ),
  "remote.js": `import { withTimeout } from "evint";
    const { default: spin } = await import(Deno.args[0]);
    try { withTimeout(5, spin); } catch (error) { console.log(error.name === "TimeoutError" ? "preempted" : error); }`,
  "older.js": `import process from "node:process";
    const [name, version] = process.argv.slice(2);
    Object.defineProperty(process, "versions", { value: { ...process.versions, [name]: version } });
    await import("evint");`,
};

async function checkRemoteModule(consumer, command) {
  const headers = { "content-type": "application/typescript" };
  const answer = () => new Response(FILES["spin.ts"], { headers });
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, answer);
  await consumer.runPreempted([...command, `http://127.0.0.1:${server.addr.port}/spin.ts`]);
}

for (const [name, runtime] of Object.entries(RUNTIMES)) {
  const oldest = engines[name].replace(">=", "");

  test(`the main uses work on ${runtime.title} ${oldest}, and an older release is refused`, async () => {
    const variable = `EVINT_OLDEST_${name.toUpperCase()}`;
    const executable = process.env[variable];
    assert.ok(executable, `${variable} has to name the executable of ${runtime.title} ${oldest}`);
    const consumer = new Consumer();
    const { stdout: version } = await consumer.run([executable, "--version"]);
    assert.equal(/\d\S*/.exec(version)[0], oldest);

    await consumer.run(["bun", "add", tarball]);
    await consumer.npm.stop();
    cpSync(`${root}node_modules/lodash`, `${consumer.folder}/node_modules/lodash`, { recursive: true });
    consumer.writeJson("package.json", { type: "module", dependencies: { evint: "*", lodash: "*" } });
    for (const [path, text] of Object.entries(FILES)) writeFileSync(`${consumer.folder}/${path}`, text);
    const command = (
      preload,
      ...words
    ) => [executable, ...runtime.run, `--preload=./${preload}.js`, ...words];

    assert.equal(await consumer.runMainJob([executable, ...runtime.run, "main.js"]), "");
    await consumer.runPreempted(command("preempt", "unaware.js"));
    await consumer.runPreempted(command("preempt", "timeouts.js"), { env: { EVINT_PORTABLE: "1" } });
    await consumer.runPreempted(command("preempt-all", "everything.js"));
    if (name === "deno") await checkRemoteModule(consumer, command("preempt", "remote.js"));

    const modules = await consumer.run(command("preempt", "modules.js"));
    assert.equal(modules.stdout, "stopped\n");
    assert.match(modules.stderr, name === "deno" ? /^evint: warning: \S+text.js .* as data.*\n$/ : /^$/);

    const onStart = ({ stdout, pid }) =>
      stdout.on("data", (text) => text.includes("ready") && process.kill(pid, "SIGINT"));
    assert.equal(
      (await consumer.run(command("preempt", "entry.cjs"), { onStart })).stdout,
      "ready\nInterrupted by SIGINT\n",
    );

    const stall = await consumer.run(command("stalls", "stall.js"));
    assert.match(stall.stderr, /^evint: stalled for \d+ ms, in\n +at stuck \(.*stall.js:1:/);

    for (const file of [`${name}.test.js`, "node.test.js"]) {
      const result = await consumer.attempt([
        executable,
        ...runtime.test,
        "--preload=./test.js",
        `./${file}`,
      ]);
      const output = result.stdout + result.stderr;
      assert.match(output, /\b1 pass(ed)?\W+2 fail/);
      assert.equal(output.match(/^cleaned$/gm)?.length, 2, output);
      assert.equal(output.match(RegExp(`at \\S*spin \\(.*/${file}:2:`, "g"))?.length, 2, output);
    }

    const older = oldest.replace(/\d+$/, (patch) => patch - 1);
    const refusal = await consumer.attempt([executable, ...runtime.run, "older.js", name, older]);
    const complaint =
      `evint needs ${runtime.title} ${oldest} or later, and this is ${runtime.title} ${older}`;
    assert.equal(refusal.code, 1);
    assert.ok(refusal.stderr.includes(complaint), refusal.stderr);
  }, SLOW);
}
