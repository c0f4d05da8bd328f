// evint/preempt-all under the tools.
import assert from "node:assert/strict";
import { SLOW } from "../package/consumer.js";
import { delay } from "../support/helpers.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { App, assertWarnings } from "./app.js";

const test = suite(import.meta.url, BOTH_MODES);

const ALL = { "all.js": '// deno-coverage-ignore-file\nimport "evint/preempt-all";' };

const TEST = `
  import assert from "node:assert/strict";
  import { test } from "node:test";
  import { runInNewContext } from "node:vm";
  import { withTimeout } from "evint";
  import { spinHere, spinInWorker } from "./everything.js";
  test("here", () => assert.equal(spinHere(), "preempted"));
  test("in a Worker", async () => assert.equal(await spinInWorker(), "preempted"));
  test("in a context", () => {
    assert.throws(() => withTimeout(5, () => runInNewContext("for (;;);")), /Timed out/);
  });`;

for (const command of ["deno test -A --no-check", "bun test", "bun test --isolate"]) {
  test(`${command} reaches everything, beside evint/test`, async () => {
    const app = await App.with({ ...ALL, "limits.js": 'import "evint/test";', "a.test.js": TEST });
    const result = await app.succeed(`${command} --preload=./limits.js --preload=./all.js ./a.test.js`);
    assert.match(result.stdout + result.stderr, /\b3 pass/);
    assertWarnings(result, []);
  }, SLOW);
}

test("coverage is the same for a file that generates code, and a Worker still runs", async () => {
  const app = await App.with({
    ...ALL,
    "lib.ts": `export function twice(n: number): number {
        if (n < 0) return 0;
        return new Function("n", "for (;;) return 2 * n")(n) + eval("0");
      }`,
    "job.ts": `import { parentPort } from "node:worker_threads";
      for (const n of [1]) parentPort!.postMessage(import.meta.main ? n : 0);`,
    "a.test.js": `
      import { once } from "node:events";
      import { test } from "node:test";
      import { Worker } from "node:worker_threads";
      import { twice } from "./lib.ts";
      test("all", async () => {
        const worker = new Worker("./job.ts");
        twice(...await once(worker, "message"));
        await worker.terminate();
      });`,
  });
  for (
    const command of [
      "deno test -A --no-check --coverage --clean",
      "bun test --coverage --coverage-reporter=lcov",
    ]
  ) {
    const reports = [];
    for (const flag of ["", " --preload=./all.js"]) {
      await app.succeed(`${command}${flag} ./a.test.js`);
      reports.push(
        app.read("coverage/lcov.info").split("end_of_record\n").filter((text) => /lib\.ts/.test(text))
          .sort(),
      );
    }
    assert.match(reports[0].join(), /lib\.ts/);
    assert.deepEqual(reports[1], reports[0]);
  }
}, SLOW);

for (const command of ["bun --hot", "bun --watch", "deno run -A --watch"]) {
  test(`${command} reaches everything after a reload`, async () => {
    const version = (n) =>
      `import { spinHere, spinInWorker } from "./everything.js";
      console.log(spinHere(), await spinInWorker(), ${n}); setInterval(() => {}, 1000);`;
    const app = await App.with({ ...ALL, "main.js": version(0) });
    const result = await app.whileRunning(`${command} --preload=./all.js main.js`, async ({ sees }) => {
      for (const n of [0, 1, 2]) {
        await sees(`preempted preempted ${n}`);
        // Deno starts to watch after the program does.
        await delay(250);
        app.write({ "main.js": version(n + 1) });
      }
    });
    assertWarnings(result, []);
  }, SLOW);
}
