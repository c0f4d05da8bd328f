// Tools under which evint can do less, and says so.
import assert from "node:assert/strict";
import { SLOW } from "../package/consumer.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { App, assertWarnings } from "./app.js";

const test = suite(import.meta.url);

test("evint/test says that another runner's tests have no limit, before they run", async () => {
  const app = await App.with({
    "limits.js": 'import "evint/test";',
    "checks.cjs": 'it("ends the process", () => process.kill(process.pid, "SIGKILL"));',
    "own_runner.js": 'await import("./a.spec.js");',
    "a.spec.js": "",
  });
  const mocha = `${root}node_modules/mocha/bin/mocha.js checks.cjs`;
  const commands = [`deno run -A --preload=./limits.js ${mocha}`, "bun --preload=evint/test own_runner.js"];
  for (const command of commands) {
    const result = await app.run(command);
    const warnings = result.warnings.filter((text) => !text.includes("require() loads"));
    assertWarnings({ ...result, warnings }, [/no time limits: .* only under "(deno|bun) test"/]);
  }
}, SLOW);

test("under bun --aot, all has checkpoints but what a read-only constructor compiles", async () => {
  const app = await App.with({
    "main.js": `const SPIN = "for (;;);";
      const { constructor } = () => {};
      const functions = [() => { for (;;); }, new Function(SPIN), (() => {}).constructor(SPIN)];
      console.log(constructor === Function, ...functions.map((fn) => /evint/.test(String(fn))));`,
  });
  const result = await app.succeed("bun --aot --preload=evint/preempt-all main.js");
  assert.equal(result.stdout, "true true true false\n");
  assertWarnings(result, [/read-only, as under --aot, so code from a Function constructor/]);
}, SLOW);

test("bun test --aot runs the compiled code, with no checkpoints", async () => {
  const app = await App.with({
    "a.test.js": `import { test } from "bun:test";
      test("runs", () => console.log(/evint/.test(String(() => { for (;;); }))));`,
  });
  const result = await app.succeed("bun test --aot --preload=evint/test");
  assert.match(result.stdout, /^false$/m);
  assertWarnings(result, [/^modules run without checkpoints, since --aot/, /"connect" is read-only/]);
}, SLOW);
