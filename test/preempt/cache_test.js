import assert from "node:assert/strict";
import { existsSync, readdirSync, statSync, truncateSync, utimesSync } from "node:fs";
import process from "node:process";
import { Cache } from "../../src/preempt/cache.ts";
import { BOTH_MODES, suite } from "../support/suite.js";
import { project } from "./project.js";

const test = suite(import.meta.url, BOTH_MODES);
const printing = (value) => `for (const value of [${value}]) console.log(value);`;

async function runMain(app, env) {
  const { out, err } = await app.run("main.js", { env: { EVINT_DEBUG: "1", ...env } });
  return [...out, ...err.filter((line) => !line.includes("node_modules"))];
}

test("the cache goes by content, and survives a damaged entry", async () => {
  const app = project({ "main.js": printing(1) });
  assert.deepEqual(await runMain(app), ["1", "evint: transformed main.js"]);
  assert.deepEqual(await runMain(app), ["1", "evint: transformed main.js (cached)"]);
  const [entry, ...others] = readdirSync(`${app.folder}/cache`);
  assert.deepEqual(others, []);
  if (process.platform !== "win32") assert.equal(statSync(`${app.folder}/cache`).mode & 0o077, 0);
  truncateSync(`${app.folder}/cache/${entry}`, 20);
  assert.deepEqual(await runMain(app), ["1", "evint: transformed main.js"]);
  app.write("main.js", printing(2));
  assert.deepEqual(await runMain(app), ["2", "evint: transformed main.js"]);
});

test("a cache that cannot be written, or is switched off, is done without", async () => {
  const app = project({ "main.js": printing(1) });
  for (const EVINT_CACHE_DIR of [`${app.folder}/main.js/cache`, ""]) {
    for (const _run of [1, 2]) {
      assert.deepEqual(await runMain(app, { EVINT_CACHE_DIR }), ["1", "evint: transformed main.js"]);
    }
  }
});

test("processes that fill the cache at once leave one whole entry", async () => {
  const app = project({ "main.js": printing(1) + "for (const _ of []);\n".repeat(5000) });
  const runs = await Promise.all([1, 2, 3].map(() => app.run("main.js")));
  for (const result of runs) assert.deepEqual(result, { out: ["1"], err: [] });
  assert.equal(readdirSync(`${app.folder}/cache`).length, 1);
  assert.deepEqual(await runMain(app), ["1", "evint: transformed main.js (cached)"]);
});

test("old entries are removed, and nothing else", () => {
  const [old, recent, foreign] = ["a".repeat(64), "b".repeat(64), "notes.txt"];
  const { folder } = project({ [old]: "", [recent]: "", [foreign]: "" });
  for (const name of [old, foreign]) utimesSync(`${folder}/${name}`, 1, 1);
  const cache = new Cache(folder);
  for (let i = 0; i < 100; i++) cache.entry("recipe", String(i)).write("result");
  assert.deepEqual([old, recent, foreign].map((name) => existsSync(`${folder}/${name}`)), [
    false,
    true,
    true,
  ]);
});
