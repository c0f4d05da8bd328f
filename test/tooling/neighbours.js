// Other plugins and hooks, child processes, and programs that use evint's own dependency.
import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { SLOW } from "../package/consumer.js";
import { suite } from "../support/suite.js";
import { App, assertWarnings, OUTCOME, runOn, RUNTIMES, SPIN } from "./app.js";

const test = suite(import.meta.url);

const VERSIONED = `export const version = __VERSION__; ${SPIN}`;
const FILES = {
  "theirs.ts": VERSIONED,
  "ours.ts": SPIN,
  "app.ts": `import theirs, { version } from "./theirs.ts"; import ours from "./ours.ts";
    ${OUTCOME}
    console.log(version, outcome(theirs), outcome(ours));`,
};

/** The ways to have `other.js` run before evint or after it, as flags and an entry. */
const ORDERS = {
  "preloaded first": "--preload=./other.js @ app.ts",
  "preloaded second": "@ --preload=./other.js app.ts",
  "imported first by one preload": "--preload=./other_first.js app.ts",
  "imported second by one preload": "--preload=./other_second.js app.ts",
  "imported by the program": "@ dynamic.js",
};
const STARTERS = {
  "other_first.js": 'import "./other.js"; import "evint/preempt";',
  "other_second.js": 'import "evint/preempt"; import "./other.js";',
  "dynamic.js":
    'await new Promise((done) => setTimeout(done, 20)); await import("./other.js"); await import("./app.ts");',
};

const plugin = (filter, prefix = "") =>
  `import { readFileSync } from "node:fs";
  import { plugin } from "bun";
  plugin({
    name: "version",
    setup: (build) => build.onLoad({ filter: ${filter} }, ${prefix}({ path }) => {
      const source = readFileSync(path, "utf8");
      if (source.includes("__VERSION__")) return { contents: source.replace("__VERSION__", '"1.2"'), loader: "ts" };
    }),
  });`;

test("another Bun plugin has its files in any order, and evint the rest", async () => {
  const app = await App.with({ ...FILES, ...STARTERS });
  for (const other of [plugin("/theirs\\.ts$/"), plugin("/\\.ts$/", "async ")]) {
    app.write({ "other.js": other });
    for (const [order, words] of Object.entries(ORDERS)) {
      const result = await app.succeed(`bun ${words}`);
      assert.equal(result.stdout, "1.2 forced stopped\n", order);
      assertWarnings(result, [/^theirs.ts runs without checkpoints: another plugin loads it/]);
    }
  }
}, SLOW);

test("another Bun plugin has its files under bun test, and in a later preload", async () => {
  const app = await App.with({
    ...FILES,
    "other.js": plugin("/theirs\\.ts$/"),
    "a.test.js": 'import "./app.ts"; test("a", () => {});',
    "empty.js": "",
  });
  for (const flags of ["@ --preload=./other.js", "--preload=./other.js @"]) {
    for (
      const command of [`test ${flags}`, `test --isolate ${flags}`, `${flags} --preload=./app.ts empty.js`]
    ) {
      const result = await app.succeed(`bun ${command}`);
      assert.match(result.stdout, /^1.2 forced stopped$/m, command);
      assertWarnings(result, [/^theirs.ts runs without checkpoints: another plugin loads it/]);
    }
  }
}, SLOW);

test("a hook in require.extensions has its files", async () => {
  const app = await App.with({
    "theirs.cjs": `exports.version = __VERSION__; for (const _ of []);`,
    "main.cjs": `require.extensions[".cjs"] = (module, path) =>
        module._compile(require("node:fs").readFileSync(path, "utf8").replace("__VERSION__", "1.2"), path);
      console.log(require("./theirs.cjs").version);`,
  });
  const warnings = { deno: [], bun: [/^theirs.cjs runs without checkpoints: a hook in require.extensions/] };
  for (const runtime of RUNTIMES) {
    const result = await app.compare(`${runOn(runtime)} main.cjs`, { warnings: warnings[runtime] });
    assert.deepEqual(result, { code: 0, result: "1.2\n" });
  }
}, SLOW);

test("an entry that another Bun plugin loads is named before it runs", async () => {
  const app = await App.with({
    ...STARTERS,
    "other.js": plugin("/app\\.ts$/"),
    "app.ts": 'import "evint"; console.error(__VERSION__); process.kill(process.pid, "SIGKILL");',
  });
  for (const words of Object.values(ORDERS)) {
    const result = await app.run(`bun ${words}`);
    assert.equal(result.stderr, "1.2\n");
    assertWarnings(result, [/^app.ts runs without checkpoints: another plugin loads it/]);
  }
}, SLOW);

test("a Bun plugin for other files costs nothing, and clearing plugins leaves evint's", async () => {
  const app = await App.with({
    ...FILES,
    ...STARTERS,
    "other.js": plugin("/\\.version$/"),
    "the.version": "export default __VERSION__;",
    "app.ts": `import version from "./the.version";
      ${OUTCOME}
      Bun.plugin.clearAll();
      console.log(version, outcome(require("./ours.ts").default));`,
  });
  for (const words of Object.values(ORDERS)) {
    const result = await app.succeed(`bun ${words}`);
    assert.equal(result.stdout, "1.2 stopped\n");
    assertWarnings(result, []);
  }
}, SLOW);

const hook = (body) =>
  `import { readFileSync } from "node:fs";
  import { registerHooks } from "node:module";
  const versioned = (source) => source.replace("__VERSION__", '"1.2"');
  registerHooks({ load(url, context, nextLoad) { ${body} } });`;

const HOOKS = {
  "edits what it is given": hook(`const loaded = nextLoad(url, context);
    return /\\.[jt]s$/.test(url) && !url.includes("node_modules") ? { ...loaded, source: versioned(loaded.source) } : loaded;`),
  "returns bytes": hook(`const loaded = nextLoad(url, context);
    return url.endsWith("theirs.ts") ? { ...loaded, source: Buffer.from(versioned(loaded.source)) } : loaded;`),
  "reads the file itself": hook(`if (!url.endsWith("theirs.ts")) return nextLoad(url, context);
    return { format: "module", source: versioned(readFileSync(new URL(url), "utf8")), shortCircuit: true };`),
};

for (const [name, other] of Object.entries(HOOKS)) {
  test(`a Deno load hook that ${name} works in any order, and its files get checkpoints`, async () => {
    const app = await App.with({ ...FILES, ...STARTERS, "other.js": other });
    for (const [order, words] of Object.entries(ORDERS)) {
      // With no cache, the parser has to be loaded while both hooks are there.
      const result = await app.succeed(`deno run -A ${words}`, { env: { EVINT_CACHE_DIR: "" } });
      assert.equal(result.stdout, "1.2 stopped stopped\n", order);
      assertWarnings(result, []);
    }
  }, SLOW);
}

/** A preload that does this before it registers a hook leaves evint no moment to get ahead of it. */
const WAIT = "for (const ms of [10, 10]) await new Promise((done) => setTimeout(done, ms));";

test("an entry that a Deno load hook keeps to itself gets checkpoints, or is named", async () => {
  const other = HOOKS["reads the file itself"].replace("theirs.ts", "app.ts");
  const app = await App.with({
    ...STARTERS,
    "other.js": other,
    "waiting.js": WAIT + other,
    "both.js": `import "evint/preempt"; ${WAIT} ${other}`,
    "app.ts": `${OUTCOME} console.log(__VERSION__, outcome(() => { for (;;); }));`,
  });
  for (const words of Object.values(ORDERS)) {
    const result = await app.succeed(`deno run -A ${words}`);
    assert.equal(result.stdout, "1.2 stopped\n", words);
    assertWarnings(result, []);
  }
  for (const flags of ["@ --preload=./waiting.js", "--preload=./both.js"]) {
    const result = await app.succeed(`deno run -A ${flags} app.ts`);
    assert.equal(result.stdout, "1.2 forced\n", flags);
    assertWarnings(result, [/^app.ts runs without checkpoints: .* a later load hook$/]);
  }
}, SLOW);

test("a Deno load hook that gets the entry before evint is given its source", async () => {
  const app = await App.with({
    "other.js": WAIT + HOOKS["edits what it is given"],
    "main.js": "console.log(__VERSION__);",
  });
  assert.deepEqual(await app.compare("deno run -A @ --preload=./other.js main.js"), {
    code: 0,
    result: "1.2\n",
  });
}, SLOW);

test("beside a Deno load hook, data and missing modules give what they give without evint", async () => {
  const app = await App.with({
    "other.js": hook(
      `if (url === "made:up") return { format: "module", source: "export default 1", shortCircuit: true };
      const loaded = nextLoad(url, context);
      return url.endsWith(".json") ? { format: "module", source: "export default " + loaded.source } : loaded;`,
    ),
    "list.json": "[2]",
    "main.js": `for (const name of ["made:up", "./list.json", "missing", "./missing.js"]) {
        console.log(await import(name).then((module) => module.default, (error) => error.message.split("\\n")[0]));
      }`,
  });
  for (const words of ["--preload=./other.js @", "@ --preload=./other.js"]) {
    const { result } = await app.compare(`deno run -A ${words} main.js`);
    assert.match(result, /^1\n\[ 2 \]\n.*"missing" not a dependency/);
  }
}, SLOW);

test("a Deno load hook that a package registers late works, and its files get checkpoints", async () => {
  const app = await App.with({
    ...FILES,
    "node_modules/hook/package.json": '{ "type": "module" }',
    "node_modules/hook/index.js": HOOKS["reads the file itself"].replace(
      /registerHooks\(/,
      "export default () => $&",
    ),
    "main.js": `import register from "./node_modules/hook/index.js"; ${OUTCOME}
      await new Promise((done) => setTimeout(done, 20));
      register();
      const theirs = await import("./theirs" + ".ts");
      console.log(theirs.version, outcome(theirs.default));`,
  });
  assert.equal((await app.succeed("deno run -A @ main.js")).stdout, "1.2 stopped\n");
}, SLOW);

test("Deno can require() an ES module with imports while evint watches for other hooks", async () => {
  const app = await App.with({
    "a.js": 'import "node:util"; export { default } from "./b.js";',
    "b.js": "export default 1;",
    "plain.js":
      'console.log(process.getBuiltinModule("node:module").createRequire(import.meta.url)("./a.js").default);',
    "main.js": '// registerHooks\nimport "./plain.js";',
    "empty.js": "",
  });
  for (
    const [words, env] of [["main.js"], ["plain.js", { EVINT_DEBUG: "1" }], ["--preload=./plain.js empty.js"]]
  ) {
    assert.deepEqual(await app.compare(`deno run -A @ ${words}`, { env }), { code: 0, result: "1\n" });
  }
}, SLOW);

test("a Deno resolve hook can call require()", async () => {
  const app = await App.with({
    "other.js": `import { createRequire, registerHooks } from "node:module";
      const require = createRequire(import.meta.url);
      registerHooks({ resolve: (name, context, next) => next(name === "alias" ? require("./paths.cjs") : name, context) });`,
    "paths.cjs": 'module.exports = require("./paths.json").alias;',
    "paths.json": '{ "alias": "./spin.js" }',
    "spin.js": SPIN,
    "main.js": `import spin from "alias"; ${OUTCOME} console.log(outcome(spin));`,
  });
  for (const flags of ["--preload=./other.js @", "@ --preload=./other.js"]) {
    assert.equal((await app.succeed(`deno run -A ${flags} main.js`)).stdout, "stopped\n");
  }
}, SLOW);

test("a child that is forked in another folder starts, and asks no registry", async () => {
  const app = await App.with({
    "main.js": `import { fork } from "node:child_process";
      fork(import.meta.dirname + "/child.js", { cwd: process.env.ELSEWHERE }).on("exit", (code) => process.exit(code));`,
    "child.js": 'console.log("child", String(() => { for (;;); }).includes("__ev" + "int".slice()));',
  });
  const env = { ELSEWHERE: `${app.folder}/../elsewhere` };
  mkdirSync(env.ELSEWHERE);
  const asked = app.registry.requests.length;
  for (const flags of ["@", "--preload evint/preempt", "-r evint/preempt", "--import=./preload.js"]) {
    assert.equal((await app.succeed(`bun ${flags} main.js`, { env })).stdout, "child true\n", flags);
  }
  const inherited = { env: { ...env, BUN_OPTIONS: "--smol --preload evint/preempt" } };
  assert.equal((await app.succeed("bun main.js", inherited)).stdout, "child true\n");
  // Deno hands none of its arguments on.
  assert.deepEqual(await app.compare("deno run -A @ main.js", { env }), { code: 0, result: "child false\n" });
  assert.deepEqual(app.registry.requests.slice(asked), []);
}, SLOW);

for (const runtime of RUNTIMES) {
  test(
    `on ${runtime}, a program that uses @babel/parser works on a cold cache, and can stop it`,
    async () => {
      const use = `console.log(parse("a + b").program.body[0].type);
      console.error("checked", String(parse).includes("__ev" + "int".slice()));`;
      const app = await App.with({
        "package.json": '{ "type": "module", "dependencies": { "evint": "*", "@babel/parser": "*" } }',
        "static.js": `import { parse } from "@babel/parser"; import "./a.js"; ${use}`,
        "dynamic.js":
          `const [{ parse }] = await Promise.all([import("@babel/parser"), import("./a.js")]); ${use}`,
        "a.js": SPIN,
      });
      for (const entry of ["static.js", "dynamic.js"]) {
        const env = { EVINT_CACHE_DIR: `${app.folder}/cache-${entry}` };
        for (const _cache of ["cold", "warm"]) {
          const { stdout, stderr, warnings } = await app.succeed(`${runOn(runtime)} ${entry}`, { env });
          assert.deepEqual([stdout, stderr, warnings], ["ExpressionStatement\n", "checked true\n", []]);
        }
      }
    },
    SLOW,
  );
}
