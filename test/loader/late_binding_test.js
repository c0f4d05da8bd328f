// A scope binds only the functions that it needs. The others come at their first use, wherever that is.
import assert from "node:assert/strict";
import { copyFileSync } from "node:fs";
import { binding } from "../../ffi/binding.ts";
import { cancelScope, capabilities, checkpoint, Loop, watchStalls, withTimeout } from "../../mod.ts";
import { EVINT, project } from "../preempt/project.js";
import { runtime } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { assertWorked, LIBRARY, packagedCopy, USE_AND_LOCATE } from "./copies.js";

const test = suite(import.meta.url, { preload: false });

function spin() {
  for (;;) checkpoint();
}

const assertTimesOut = () => assert.throws(() => withTimeout(1, spin), { name: "TimeoutError" });

/** The names that are bound from now on. */
function watchBinding() {
  const { open } = binding;
  const names = [];
  binding.open = (path, symbols) => (names.push(...Object.keys(symbols)), open(path, symbols));
  return names;
}

function assertRunsTimer() {
  using loop = new Loop();
  let hasFired = false;
  loop.timer(0, () => hasFired = true);
  loop.run();
  assert.ok(hasFired);
}

test("scopes and stall reports leave the rest unbound, except on musl", async () => {
  const bound = watchBinding();
  using _watch = watchStalls();
  assertTimesOut();
  await assert.rejects(cancelScope({ timeout: 1 }, () => new Promise(() => {})), { name: "TimeoutError" });
  assert.equal(bound.includes("evint_timer_start"), binding.isOnMusl());
  assertRunsTimer();
});

test("nothing is left to bind inside a scope with force", () => {
  const bound = watchBinding();
  withTimeout(60_000, () => {
    bound.length = 0;
    assertRunsTimer();
  }, { grace: 1 });
  assert.deepEqual(bound, []);
});

test("a first use at the end of the stack fails, and spoils nothing", () => {
  assertTimesOut();
  const failures = new Set();
  function descend() {
    try {
      return descend();
    } catch (error) {
      failures.add(error);
      return new Loop();
    }
  }
  descend().close();
  assert.ok(failures.size > 1);
  for (const error of failures) assert.ok(error instanceof RangeError, error);
  assertRunsTimer();
});

const CHANGES = {
  "been removed": 'fs.rmSync("libevint-mine.so");',
  "been replaced": `fs.rmSync("libevint-mine.so"); fs.copyFileSync("${LIBRARY}", "libevint-mine.so");`,
  "gone out of reach of its relative path": 'process.chdir("/");',
};

for (const [what, change] of Object.entries(CHANGES)) {
  test(`the rest comes from the same copy when the file has ${what}`, async () => {
    const { folder, start } = packagedCopy();
    copyFileSync(LIBRARY, `${folder}/libevint-mine.so`);
    const body = `import fs from "node:fs";
      evint.withTimeout(60_000, () => {});
      ${change}
      ${USE_AND_LOCATE}`;
    assert.equal(assertWorked(await start({ body, env: { EVINT_LIBRARY: "./libevint-mine.so" } })).length, 1);
  });
}

if (runtime === "deno") {
  test("once --allow-ffi has been given up, scopes go on, and the rest says why it cannot", async () => {
    assertTimesOut();
    Deno.permissions.revokeSync({ name: "ffi" });
    const bound = watchBinding();
    assert.throws(() => new Loop(), /--allow-ffi has been given up/);
    assertTimesOut();
    assert.throws(() => withTimeout(1, () => spin(), { grace: 60_000 }), { name: "TimeoutError" });
    await assert.rejects(cancelScope({ timeout: 1 }, () => new Promise(() => {})), { name: "TimeoutError" });
    // Deno would have prompted.
    assert.deepEqual(bound, []);
  });

  test("under deno test, a test with sanitizers or with no permission has a loop", async () => {
    const app = project({
      "a.test.js": `import { Loop } from ${EVINT};
        const useLoop = () => new Loop().close();
        Deno.test("a", { permissions: "none" }, useLoop);
        Deno.test("b", { sanitizeResources: true }, useLoop);`,
    });
    for (const filter of ["--filter=a", "--filter=b"]) {
      const { out } = await app.run("a.test.js", { flags: ["test", "--no-check", "-A", filter] });
      assert.match(out.join("\n"), /1 passed \| 0 failed/);
    }
  });

  test("capabilities() binds it all, for a program that is about to give the permission up", () => {
    assertTimesOut();
    capabilities();
    Deno.permissions.revokeSync({ name: "ffi" });
    assertRunsTimer();
  });
}
