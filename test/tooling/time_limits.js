// evint/test and evint/stalls, under the real test runners and watch modes.
import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { SLOW } from "../package/consumer.js";
import { delay } from "../support/helpers.js";
import { isPortable, root } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { App, RUNTIMES } from "./app.js";

const test = suite(import.meta.url, BOTH_MODES);

const PRELOADS = Object.fromEntries(
  ["preempt", "stalls", "test"].map((name) => [`${name}.js`, `import "evint/${name}";`]),
);
const TEST_ON = { deno: "deno test -A --no-check", bun: "bun test" };
const HELPERS = `const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const work = (ms) => { for (const end = Date.now() + ms; Date.now() < end;); };`;

/**
 * Runs a file in which each test's name says whether it "passes" or "fails". A line that ends in "// spins"
 * must show in a stack, and each `console.log("cleaned N")` must have run.
 */
async function assertVerdicts(runtime, name, source, { flags = "", preloads = ["test"], files } = {}) {
  const app = await App.with({ ...PRELOADS, ...files, [name]: `${HELPERS}\n${source}` });
  symlinkSync(`${root}node_modules/fast-check`, `${app.folder}/node_modules/fast-check`);
  const words = [TEST_ON[runtime], flags, ...preloads.map((each) => `--preload=./${each}.js`), `./${name}`];
  const { stdout, stderr, warnings } = await app.run(words.filter(Boolean).join(" "), { preload: false });
  const output = stdout + stderr;
  assert.deepEqual(warnings, []);
  assert.doesNotMatch(output, /Counterexample/);
  for (const [, title, verdict] of source.matchAll(/"([\w ]+ (passes|fails))"/g)) {
    const [deno, bun] = verdict === "passes" ? ["ok", "pass"] : ["FAILED", "fail"];
    const line = runtime === "deno" ? `^ *${title} \\.\\.\\. ${deno}` : `^\\(${bun}\\) (.* > )?${title}`;
    assert.match(output, RegExp(line, "m"));
  }
  app.read(name).split("\n").forEach((line, i) => {
    if (line.endsWith("// spins")) {
      assert.match(output, RegExp(`TimeoutError.*\n(.*\n){0,8}? +at .*${name}:${i + 1}:`), line);
    }
  });
  for (const [text] of source.matchAll(/cleaned \d/g)) assert.match(stdout, RegExp(`^${text}$`, "m"));
  return output;
}

/** Deno waits for no test that is declared after an `await`, with evint or without. */
const ASYNC_SUITE = `describe("suite", limit, async () => {
  await null;
  it("limit after an await fails", () => { for (;;); }); // spins
});`;

/** `limited(name, body)` spells a test with a limit of 300 ms. */
const commonCases = (limited) =>
  [
    limited("sync fails", `() => { try { for (;;); } finally { console.log("cleaned 1"); } }`) + " // spins",
    limited(
      "async fails",
      `async () => { await pause(1); try { for (;;); } finally { await pause(5); console.log("cleaned 2"); } }`,
    ) +
    " // spins",
    limited("microtask loop fails", "async () => { for (;;) await null; }") + " // spins",
    limited("timer fails", "() => new Promise(() => setTimeout(() => { for (;;); }))") + " // spins",
    limited("swallowed stop fails", "() => { try { for (;;); } catch {} }") + " // spins",
    'import fc from "fast-check";',
    limited(
      "property fails",
      "() => fc.assert(fc.property(fc.nat(), (n) => { do; while (n > 1000); }), { seed: 7 })",
    ) +
    " // spins",
    "const { promise: asked, resolve: ask } = Promise.withResolvers();",
    "const answered = asked.then(() => { for (;;); }).catch(() => {}); // spins",
    limited("spinning service fails", "() => (ask(), answered)"),
    limited("waiting fails", "() => pause(2000)"),
    limited("wrong fails", "() => { throw new Error(); }"),
    limited("later test passes", "async () => { await pause(1); work(5); }"),
  ].join("\n");

test("Deno.test", async () => {
  const output = await assertVerdicts(
    "deno",
    "a_test.ts",
    `import { withTimeout } from "evint";
    const limit = { timeout: 300 };
    ${commonCases((name, body) => `Deno.test("${name}", limit, ${body});`)}
    Deno.test({ name: "object fails", ...limit, fn() { for (;;); } }); // spins
    Deno.test({ name: "option fails", ...limit }, () => { for (;;); }); // spins
    Deno.test.each([["first row fails", true], ["second row passes", false]])("%s", limit, (_name, endless) => {
      while (endless); // spins
    });
    Deno.test("parent fails", limit, async (t) => {
      await t.step("first step passes", () => {});
      await t.step("second step fails", () => { for (;;); }); // spins
    });
    Deno.test("late with no checkpoint fails", limit, new Function("for (const end = Date.now() + 500; Date.now() < end;);"));
    Deno.test("stuck with no checkpoint fails", limit, new Function("for (;;);"));
    Deno.test("no limit passes", async () => { await pause(1); work(600); });
    Deno.test("sanitized passes", { timeout: 9000, sanitizeOps: true, sanitizeResources: true }, () => withTimeout(5000, () => {}, { grace: 200 }));
    Deno.test.beforeEach(() => console.log("cleaned 3"));`,
  );
  assert.match(output, /^sync fails => \.\/a_test\.ts:5:/m);
  assert.doesNotMatch(output, /=> .*node_modules/);
}, SLOW);

test("Deno's own timeout leaves checkpoints alive, wherever it strikes", async () => {
  const struck = {
    critical: "critical(stuck)",
    callback: "new Interrupt({ callback: stuck }).signal()",
    scope: "withTimeout(1, stuck, { grace: 60000 })",
    "async scope": "cancelScope({ timeout: 1 }, stuck).catch(() => {})",
  };
  if (isPortable) delete struck.callback;
  const cases = Object.entries(struck).map(([name, call]) =>
    `Deno.test("${name} fails", { timeout: 200 }, () => ${call});
    Deno.test("after ${name} passes", { timeout: 20000 }, () => {
      let heard = false;
      if (${isPortable}) cancelScope({ timeout: 400 }, (signal) => new Promise(() => signal.onabort = () => heard = true)).catch(() => {});
      else backgroundLoop().timer(400, () => heard = true);
      while (!heard) checkpoint();
    });`
  );
  const source =
    `import { backgroundLoop, cancelScope, checkpoint, critical, Interrupt, withTimeout } from "evint";
    const stuck = new Function("for (;;);");
    ${cases.join("\n")}`;
  for (const preloads of [[], ["test"]]) await assertVerdicts("deno", "a_test.js", source, { preloads });
}, SLOW);

test("bun test", async () => {
  await assertVerdicts(
    "bun",
    "a.test.ts",
    `import { afterEach, aroundEach, beforeAll, beforeEach, describe, jest, test } from "bun:test";
    import * as vitest from "vitest";
    ${commonCases((name, body) => `test("${name}", ${body}, 300);`)}
    test("the limit of the flag fails", () => { for (;;); }); // spins
    test("a longer limit passes", () => work(1200), { timeout: 20000 });
    test.each([["first row fails", true], ["second row passes", false]])("%s", (_name, endless) => {
      while (endless); // spins
    }, 300);
    test("callback fails", (done) => void setTimeout(() => { for (;;); }), 300); // spins
    test.extend({ fixture: 1 })("fixture fails", ({ fixture }) => { while (fixture); }, 300); // spins
    test("fake timers fails", async () => { jest.useFakeTimers(); try { for (;;) await null; } finally { jest.useRealTimers(); } }, 300); // spins
    describe("hooks", () => {
      beforeEach(() => { for (;;); }, 100); // spins
      afterEach(() => (work(250), console.log("cleaned 3")), 20000);
      test("after a hook that spins fails", () => {});
    });
    describe("hooks", () => {
      beforeAll((done) => void setTimeout(() => { for (;;); })); // spins
      test("never run", () => {});
    });
    describe("hooks", () => {
      aroundEach(async (run) => { work(600); await run(); work(600); }, 20000);
      beforeEach(() => work(600), 20000);
      vitest.beforeEach((context) => work(600), 20000);
      test("after slow hooks passes", () => work(5), 500);
      test("between hooks fails", () => { for (;;); }, 300); // spins
    });`,
    { flags: "--timeout 1000" },
  );
}, SLOW);

test("bun test with globals, and a default that the file sets", async () => {
  const source = `jest.setTimeout(200);
    describe("hooks", () => {
      beforeEach(() => { for (;;); }); // spins
      it("hook fails", () => {});
    });
    it("global fails", () => { for (;;); }); // spins
    it("later test passes", () => {});`;
  for (const flags of ["", "--isolate", "--parallel=2"]) {
    const output = await assertVerdicts("bun", "a.test.js", source, { flags });
    assert.deepEqual([...new Set(output.match(/Timed out after \d+/g))], ["Timed out after 200"]);
  }
}, SLOW);

for (const runtime of RUNTIMES) {
  test(`node:test on ${runtime}`, async () => {
    await assertVerdicts(
      runtime,
      "a.test.js",
      `import test, { beforeEach, describe, it } from "node:test";
      import "./required.cjs";
      const limit = { timeout: 300 };
      ${commonCases((name, body) => `test("${name}", limit, ${body});`)}
      it("callback fails", limit, (t, done) => void setTimeout(() => { for (;;); })); // spins
      it("callback passes", { timeout: 20000 }, (t, done) => void setTimeout(done));
      describe("suite", limit, () => {
        it("inherited limit fails", () => { for (;;); }); // spins
        it("own limit passes", { timeout: 20000 }, () => work(500));
      });
      ${runtime === "bun" ? ASYNC_SUITE : ""}
      describe("suite", () => {
        beforeEach(() => { for (;;); }, limit); // spins
        it("hook fails", () => {});
      });
      test("parent fails", async (t) => {
        await t.test("subtest", limit, () => { for (;;); }); // spins
        await t.test("next", () => console.log("cleaned 3"));
      });
      // "required fails"`,
      {
        files: {
          "required.cjs": 'require("node:test")("required fails", { timeout: 100 }, () => { for (;;); });',
        },
      },
    );
  }, SLOW);

  test(`the preloads go together in any order on ${runtime}`, async () => {
    const source = `import { test } from "node:test";
      test("spinning fails", { timeout: 1200 }, function spinner() { for (;;); }); // spins
      test("later test passes", () => {});`;
    for (const order of ["preempt stalls test", "test stalls preempt", "stalls test stalls"]) {
      const output = await assertVerdicts(runtime, "a.test.js", source, { preloads: order.split(" ") });
      assert.match(output, /evint: stalled for \d+ ms, in\n +at (.*\.)?spinner .*a\.test\.js:4:/);
    }
  }, SLOW);

  test(
    `evint/test changes nothing outside a test run, nor undoes a choice of modules, on ${runtime}`,
    async () => {
      const app = await App.with({
        ...PRELOADS,
        "choice.js": 'import { install } from "evint/instrument"; install({ exclude: "main.js" });',
        "main.js": "console.log(String(() => { for (;;); }).includes('evint'));",
      });
      const start = `${runtime} run ${runtime === "deno" ? "-A " : ""}`;
      for (const [first, expected] of [["", "true\n"], ["--preload=./choice.js ", "false\n"]]) {
        const { stdout, stderr } = await app.succeed(
          `${start}${first}--preload=./test.js --preload=./stalls.js main.js`,
        );
        assert.deepEqual([stdout, stderr], [expected, ""]);
      }
    },
    SLOW,
  );

  test(`a program that has ended, in a thread that lives on, is not stalled on ${runtime}`, async () => {
    const env = { EVINT_STALL_MS: "1000" };
    const waiting = `import { test } from "node:test";
      test("waits", () => new Promise((resolve) => setTimeout(resolve, 1600)));`;
    const app = await App.with({ ...PRELOADS, "a.test.js": waiting, "b.test.js": waiting, "main.js": "" });
    const isolate = runtime === "bun" ? " --isolate" : "";
    const { stdout, stderr } = await app.succeed(`${TEST_ON[runtime]}${isolate} --preload=./stalls.js`, {
      env,
    });
    assert.doesNotMatch(stdout + stderr, /stalled/);

    const start = runtime === "deno" ? "deno run -A" : "bun";
    for (const ending of ["", "throw new Error();"]) {
      app.write({ "main.js": `console.log("ran"); ${ending}` });
      const watched = await app.whileRunning(
        `${start} --watch --preload=./stalls.js main.js`,
        async ({ sees }) => {
          await sees("ran");
          await delay(1600);
        },
        { env },
      );
      assert.doesNotMatch(watched.stderr, /stalled/, ending);
    }
  }, SLOW);
}
