import assert from "node:assert/strict";
import { existsSync, readdirSync, statSync, truncateSync, utimesSync } from "node:fs";
import process from "node:process";
import { Cache } from "../../src/preempt/cache.ts";
import { NAMESPACES, PRELOAD, run, runtime, scriptCommand, UNSHARE } from "../support/processes.js";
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

const CACHED = { out: ["1"], err: ["evint: transformed main.js (cached)", "evint: transformed new.js"] };

/** Has a filled cache, and then a file that is not in it. */
async function partlyCached() {
  const app = project({ "main.js": `await import("./new.js"); ${printing(1)}`, "new.js": "" });
  await app.run("main.js");
  app.write("new.js", "for (const _ of []);");
  return app;
}

test("a cache on a read-only file system is used without complaint", async () => {
  const app = await partlyCached();
  const entries = readdirSync(`${app.folder}/cache`);
  const readOnly = 'mount --bind -o ro cache cache && exec "$@"';
  const { code, stdout, stderr } = await run(
    [...UNSHARE, "--mount", "sh", "-c", readOnly, "sh", ...scriptCommand("main.js", { preload: PRELOAD })],
    { cwd: app.folder, env: { EVINT_CACHE_DIR: "cache", EVINT_DEBUG: "1" } },
  );
  const lines = (text) => text.replaceAll(`${app.folder}/`, "").trim().split("\n");
  assert.deepEqual({ code, out: lines(stdout), err: lines(stderr) }, { code: 0, ...CACHED });
  assert.deepEqual(readdirSync(`${app.folder}/cache`), entries);
}, { needs: NAMESPACES });

if (runtime === "deno") {
  test("a cache is read without the permission to write it", async () => {
    const app = await partlyCached();
    const flags = ["run", "--quiet", "--allow-ffi", "--allow-env", "--allow-read"];
    assert.deepEqual(await app.run("main.js", { flags, env: { EVINT_DEBUG: "1" } }), CACHED);
  });

  test("the entry of a package goes by its source map's time, to the second that an image keeps", async () => {
    const app = project({
      "main.js": 'import "./node_modules/a/a.mjs";',
      "node_modules/a/a.mjs": `${printing(1)}\n//# sourceMappingURL=a.map`,
      "node_modules/a/a.map": '{ "version": 3, "sources": ["a.ts"], "mappings": "AAAA" }',
    });
    const wasCached = [];
    for (const time of [1000.5, 1000, 1001]) {
      utimesSync(`${app.folder}/node_modules/a/a.map`, time, time);
      const { err } = await app.run("main.js", { env: { EVINT_DEBUG: "1" } });
      wasCached.push(err.at(-1) === "evint: transformed node_modules/a/a.mjs (cached)");
    }
    assert.deepEqual(wasCached, [false, true, false]);
  });
}

test("a cache that cannot be made, or is switched off, is done without", async () => {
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
