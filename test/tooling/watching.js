import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { SLOW } from "../package/consumer.js";
import { countOwnThreads, delay } from "../support/helpers.js";
import { isPortable } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { App, assertWarnings, OUTCOME } from "./app.js";

const test = suite(import.meta.url, BOTH_MODES);

// Bun ignores a change that comes within 100 ms of the last, and Deno starts to watch after the program does.
const settle = () => delay(250);

const printing = (text) => `for (const text of ["${text}"]) console.log(text);`;
const CHAIN = { "a.ts": "b.js", "b.js": "deep/c.cjs", "deep/c.cjs": undefined };
const link = (name, version) =>
  `${CHAIN[name] ? `import "./${CHAIN[name]}";` : ""} ${printing(`${name} ${version}`)}`;

const WATCHERS = [
  "bun --watch @ main.js",
  "bun --hot @ main.js",
  "bun test --watch @ ./main.test.js",
  "deno run -A --watch @ main.js",
  "deno test -A --no-check --watch @ main.test.js",
];

// These programs set no time limit, so portable mode would make no difference.
for (const command of WATCHERS) {
  test.native(`${command.replace(/ @.*/, "")} sees a change in any imported file`, async () => {
    const app = await App.with({
      "main.js": 'import "./a.ts"; setInterval(() => {}, 1000);',
      "main.test.js": 'import "./a.ts"; import { test } from "node:test"; test("nothing", () => {});',
    });
    for (const preload of [false, true]) {
      for (const name in CHAIN) app.write({ [name]: link(name, 0) });
      const result = await app.whileRunning(command, async ({ sees }) => {
        await sees("a.ts 0");
        for (const version of [1, 2]) {
          for (const name in CHAIN) {
            await settle();
            app.write({ [name]: link(name, version) });
            await sees(`${name} ${version}`);
          }
        }
      }, { preload });
      assertWarnings(result, []);
    }
  }, SLOW);
}

test.native(
  "after a reload by bun --hot, busy code is pre-empted, and what was kept in a global works",
  async () => {
    const main = (run) =>
      `${OUTCOME}
    import { backgroundLoop, BackgroundLoop } from "evint";
    import { install } from "evint/instrument";
    install();
    globalThis.kept ??= new BackgroundLoop();
    let fired = 0;
    for (const loop of [backgroundLoop(), kept]) loop.timer(5, () => fired++);
    while (fired < 2);
    console.log("run ${run}", kept instanceof BackgroundLoop, outcome(() => { for (;;); }));`;
    // The first run has only the preload's part of evint.
    const app = await App.with({ "main.js": printing("run 0") });
    const result = await app.whileRunning("bun --hot @ main.js", async ({ sees }) => {
      await sees("run 0");
      for (const run of [1, 2, 3]) {
        await settle();
        app.write({ "main.js": main(run) });
        await sees(`run ${run} true stopped`);
      }
    });
    assertWarnings(result, []);
  },
  SLOW,
);

test("deno run --hmr replaces a function in place, and says what that costs", async () => {
  const part = (version) => `export function part() { for (;;) return "version ${version}"; }`;
  const app = await App.with({
    "main.js":
      `import { part } from "./part.js"; console.log("start"); setInterval(() => console.log(part()), 20);`,
  });
  for (const preload of [false, true]) {
    app.write({ "part.js": part(1) });
    const result = await app.whileRunning("deno run -A --hmr @ main.js", async ({ sees }) => {
      await sees("version 1");
      await settle();
      app.write({ "part.js": part(2) });
      await sees("version 2");
    }, { preload });
    assert.equal(result.stdout.match(/start/g).length, 1);
    assertWarnings(result, preload ? [/^--hmr needs the project's files/] : []);
  }
}, SLOW);

function usageOf(pid) {
  return { threads: countOwnThreads(pid), descriptors: readdirSync(`/proc/${pid}/fd`).length };
}

const RELOADERS = {
  "deno run --watch": "deno run -A --watch --v8-flags=--expose-gc @ main.js",
  "bun --hot": "bun --hot --expose-gc @ main.js",
  "bun --hot, without the preload,": "bun --hot --expose-gc main.js",
};

for (const [name, command] of Object.entries(RELOADERS)) {
  test(`100 reloads under ${name} leave threads, descriptors and memory flat`, async () => {
    const main = (run) =>
      `import { backgroundLoop, cancelScope, checkpoint, Interrupt, sleep, watchStalls, withTimeout } from "evint";
      if (${isPortable}) {
        using _watch = watchStalls();
        await cancelScope({ timeout: 30_000 }, () => {});
      } else {
        using _hook = new Interrupt({ on: "SIGUSR2", callback() {} });
        let done = false;
        backgroundLoop().timer(1, () => done = true);
        withTimeout(30_000, () => { while (!done) checkpoint(); });
        await sleep(1);
      }
      gc();
      console.log("heap", process.memoryUsage().heapUsed, "run ${run};");
      globalThis.timer ??= setInterval(() => {}, 1000);`;
    const app = await App.with({ "main.js": main(0) });
    const usage = [];
    const { stdout } = await app.whileRunning(command, async ({ pid, sees }) => {
      for (let run = 0; run <= 100; run++) {
        if (run > 0) app.write({ "main.js": main(run) });
        await sees(`run ${run};`);
        await delay(120);
        usage.push(usageOf(pid));
      }
    }, { timeout: 200_000 });
    // The runtimes' own descriptors come and go, so the lowest count of ten runs is compared.
    const lowest = (key, from) => Math.min(...usage.slice(from, from + 10).map((counts) => counts[key]));
    assert.ok(lowest("threads", 10) >= (isPortable ? 1 : 2), JSON.stringify(usage));
    for (const key of ["threads", "descriptors"]) {
      assert.ok(lowest(key, 90) <= lowest(key, 10), JSON.stringify(usage));
    }
    const heap = [...stdout.matchAll(/heap (\d+)/g)].map((match) => Number(match[1]));
    // A copy of evint takes some 500 kB.
    assert.ok(Math.min(...heap.slice(-10)) < Math.min(...heap.slice(10, 20)) + 4e6, heap.join());
  }, { ...SLOW, slow: true });
}
