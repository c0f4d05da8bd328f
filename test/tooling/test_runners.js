import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { SLOW } from "../package/consumer.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { App, assertWarnings, fromManual, OUTCOME, SPIN } from "./app.js";

const test = suite(import.meta.url, BOTH_MODES);

const COVERAGE = /^coverage needs the project's files as they are written/;
const MEASURED = `export function sum(list) {
  let total = 0;
  for (const item of list)
  {
    total += item;
  }
  while (total < 0) total++;
  return list.reduce((a, b) => Math.max(a, Number(b)), total);
}
export function unused(f) {
  return f(1);
}
`;
const COVERED = {
  "a.js": MEASURED,
  "b.ts": `interface Unused {\n  a: 1;\n}\n${MEASURED}`,
  "c.cjs": `${MEASURED.replaceAll("export ", "")}exports.sum = sum;\n`,
  "plain.ts": "export const one: number = 1;\n",
  "node_modules/spinner/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/spinner/index.js": SPIN,
  "use.js": `import { sum as a } from "./a.js"; import { sum as b } from "./b.ts"; import "./plain.ts";
    // Deno's coverage panics over CommonJS that is imported, with or without evint.
    const c = process.getBuiltinModule("node:module").createRequire(import.meta.url)("./c.cjs");
    for (const sum of [a, b, c.sum]) sum([1, 2]);`,
  "one.test.js": `import { test } from "node:test"; import "./use.js";
    import spin from "./node_modules/spinner/index.js";
    ${OUTCOME}
    test("one", () => console.log(outcome(spin), outcome(() => { for (;;); })));`,
  "two.test.js": 'import { test } from "node:test"; import "./use.js"; test("two", () => {});',
};

/** `report` runs after the command, where that does not write the report itself. */
async function compareCoverage(app, command, { report, ...options } = {}) {
  let output;
  const { code, result } = await app.compare(command, {
    before: () => rmSync(`${app.folder}/coverage`, { recursive: true, force: true }),
    async resultOf({ stdout, stderr }) {
      output = stdout + stderr;
      if (report) await app.succeed(report);
      return app.read("coverage/lcov.info").split("end_of_record\n").sort();
    },
    warnings: [COVERAGE],
    ...options,
  });
  assert.equal(code, 0);
  for (const name of ["a.js", "b.ts", "c.cjs", "plain.ts"]) {
    assert.ok(result.join().includes(`${name}\n`), name);
  }
  return output;
}

test("Deno's coverage reports the same, and tests and packages keep their checkpoints", async () => {
  const app = await App.with(COVERED);
  const command = "deno test --allow-ffi --allow-read --no-check @";
  const output = await compareCoverage(app, `${command} --coverage`);
  assert.match(output, /stopped stopped/);
  assert.doesNotMatch(output, /Source not found/);
  const report = "deno coverage --lcov --output=coverage/lcov.info coverage";
  await compareCoverage(app, command, { report, env: { DENO_COVERAGE_DIR: "coverage" } });
  // With or without evint, `deno run` counts differently once it has a code cache.
  await compareCoverage(app, "deno run -A --coverage=coverage --no-code-cache @ use.js", { report });
}, SLOW);

test.native("so it does where Deno hides its flags, and without coverage nothing stands aside", async () => {
  const app = await App.with(COVERED);
  const command = "deno test --allow-read --no-check @";
  const output = await compareCoverage(app, `${command} --coverage`, { warnings: [COVERAGE, COVERAGE] });
  assert.match(output, /stopped stopped/);
  assertWarnings(await app.succeed(command), []);
}, SLOW);

test("Bun's coverage reports the same, and tests and packages keep their checkpoints", async () => {
  const app = await App.with(COVERED);
  const command = "bun test @ --coverage --coverage-reporter=lcov";
  assert.match(await compareCoverage(app, command), /stopped stopped/);
  await compareCoverage(app, `${command} --parallel=2 --parallel-delay=0`);
  app.write({
    "bunfig.toml": '[test]\ncoverage = true\ncoverageReporter = "lcov"\ncoverageSkipTestFiles = false',
    "one.test.js": COVERED["two.test.js"] + MEASURED,
  });
  await compareCoverage(app, "bun test @");
}, SLOW);

test("a program's own --coverage is not taken for the runtime's", async () => {
  const app = await App.with({ "main.js": `${OUTCOME} console.log(outcome(() => { for (;;); }));` });
  app.write({ "bunfig.toml": "[test]\ncoverage = true" });
  for (const command of ["deno run -A @", "bun @", "bun --conditions test @"]) {
    const result = await app.succeed(`${command} main.js test --coverage --hmr`);
    assert.equal(result.stdout, "stopped\n");
    assertWarnings(result, []);
  }
}, SLOW);

test("deno test --doc runs the examples, and a failing one fails", async () => {
  const example = (code) => ["```ts", code, "```"];
  const documented = (code, name) =>
    `/**\n * ${example(code).join("\n * ")}\n */\nexport const ${name} = () => 1;\n`;
  const app = await App.with({
    "lib.ts": documented('if (one() !== 2) throw new Error("must fail");', "one") +
      documented("two();", "two"),
    "README.md": ["# Title", ...example('console.log("from the README");')].join("\n"),
  });
  const resultOf = ({ stdout }) => stdout.match(/from the README|^error: .*|\d+ passed \| \d+ failed/gm);
  assert.deepEqual(
    await app.compare("deno test -A --no-check --doc @ lib.ts README.md", { resultOf, warnings: [/--doc/] }),
    { code: 1, result: ["from the README", "error: Error: must fail", "2 passed | 1 failed"] },
  );
}, SLOW);

test("the manual's ways to preload under deno test and bun test work as written", async () => {
  const body = `import spin from "./spin.js"; ${OUTCOME}
    const check = () => { if (outcome(spin) !== "stopped") throw new Error("not stopped"); };`;
  const app = await App.with({ "spin.js": SPIN, "a.test.js": `${body} Deno.test("a", check);` });
  const command = fromManual("deno test").trim();
  assert.match((await app.succeed(command)).stdout, /1 passed/);

  app.write({ "bunfig.toml": fromManual("[test]") });
  for (const name of ["a", "b"]) app.write({ [`${name}.test.js`]: `${body} test("it", check);` });
  for (const flags of ["", " --isolate", " --isolate=modules", " --parallel=2"]) {
    const result = await app.succeed(`bun test${flags}`);
    assert.match(result.stderr, /2 pass/);
    assertWarnings(result, []);
  }
}, SLOW);

test("a test with sanitizers and few permissions can import a module, which gets checkpoints", async () => {
  const app = await App.with({
    "late.js": SPIN,
    "a.test.js": `Deno.test("a", { permissions: { read: ["late.js"] } }, async () => {
        console.log(String((await import("./late" + ".js")).default));
      });`,
  });
  // With all else in the cache, the parser is first needed inside the test.
  for (const version of [1, 2]) {
    app.write({ "late.js": `${SPIN} // ${version}` });
    const result = await app.succeed("deno test -A --sanitize-ops --sanitize-resources @");
    assert.match(result.stdout, /__evintWord/);
    assertWarnings(result, []);
  }
}, SLOW);

test("Bun's inline snapshots are written in the right place", async () => {
  const written = (argument) =>
    `import { expect, test } from "bun:test";
    ${OUTCOME}
    test("own line", () => {
      console.log(outcome(() => { for (;;); }));
      expect(String(1)).toMatchInlineSnapshot(${argument});
    });
    test("one line", () => expect(String(2)).toMatchInlineSnapshot(${argument}));
    test("loop", () => { for (const a of [3]) expect(a).toMatchInlineSnapshot(${argument}); });
    test("matchers", () => expect({ a: 4 }).toMatchInlineSnapshot({ a: expect.any(Number) }));
    test("error", () => expect(() => JSON.parse("")).toThrowErrorMatchingInlineSnapshot(${argument}));\n`;
  const app = await App.with({});
  for (const [argument, flag] of [["", ""], ["`stale`", " -u"]]) {
    let output;
    const { code, result } = await app.compare(`bun test @${flag}`, {
      before: () => app.write({ "a.test.ts": written(argument) }),
      resultOf: ({ stdout }) => (output = stdout, app.read("a.test.ts")),
      warnings: [/^a.test.ts has no checkpoints on the lines where/],
    });
    assert.deepEqual([code, result.match(/Snapshot\(`("1"|"2"|3|"JSON.*")`\)/g).length], [0, 4]);
    assert.match(output, /stopped/);
  }
  assertWarnings(await app.succeed("bun test @"), []);
}, SLOW);

const LATE = {
  "late.js": SPIN,
  "late.cjs": "module.exports = () => { for (;;); };",
  "linked.js": `${SPIN}\n  0;\n//# sourceMappingURL=linked.js.map`,
  "linked.js.map": '{ "version": 3, "sources": ["a.ts"], "names": [], "mappings": "AAAA" }',
};
const LOAD_LATE = `const loaded = [];
  for (const name of ["late.js", "late.cjs", "linked.js"]) loaded.push((await import("./" + name)).default);`;

async function assertUnseen(app, command) {
  // The first run has to transform and write to the cache, and the second reads from it.
  for (const _cache of ["cold", "warm"]) {
    const result = await app.succeed(command);
    assert.match(result.stdout, /^calls: \[\] stopped,stopped,stopped$/m);
    assertWarnings(result, []);
  }
}

test("spies on the file system neither see evint's calls nor break them", async () => {
  const spying = `import crypto from "node:crypto"; import fs from "node:fs"; import path from "node:path";
    import { test } from "node:test";
    ${OUTCOME}
    test("spies", async () => {
      const calls = [], undo = [];
      for (const owner of [fs, crypto, path, globalThis.Deno ?? {}, Date, JSON, process]) {
        for (const [name, { value, writable }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
          if (!writable || !/Sync$|^(createHash|randomUUID|dirname|extname|now|parse|stringify|getBuiltinModule)$/.test(name)) continue;
          owner[name] = () => (calls.push(name), "{}");
          undo.push(() => owner[name] = value);
        }
      }
      const { Deno } = globalThis;
      delete globalThis.Deno;
      undo.push(() => Deno && Object.assign(globalThis, { Deno }));
      ${LOAD_LATE}
      for (const restore of undo) restore();
      console.log("calls:", JSON.stringify(calls), String(loaded.map(outcome)));
    });`;
  for (const command of ["deno test -A --no-check @", "bun test @"]) {
    await assertUnseen(await App.with({ ...LATE, "a.test.js": spying }), command);
  }
}, SLOW);

test("Bun's module mocks neither see evint's calls nor break them", async () => {
  const app = await App.with({
    ...LATE,
    "mocked.js": SPIN,
    "a.test.js": `import { mock, test } from "bun:test";
      ${OUTCOME}
      const calls = [];
      for (const name of ["node:fs", "node:path", "node:url", "node:crypto"]) {
        const spies = Object.keys(require(name)).map((key) => [key, () => (calls.push(key), "{}")]);
        mock.module(name, () => ({ ...Object.fromEntries(spies), default: Object.fromEntries(spies) }));
      }
      mock.module("./mocked.js", () => ({ default: "mock" }));
      test("mocks", async () => {
        ${LOAD_LATE}
        if ((await import("./mocked.js")).default !== "mock") throw new Error("not mocked");
        console.log("calls:", JSON.stringify(calls), String(loaded.map(outcome)));
      });`,
  });
  await assertUnseen(app, "bun test @");
}, SLOW);
