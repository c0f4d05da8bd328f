import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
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

test("the cache goes by content", async () => {
  const app = project({ "main.js": printing(1) });
  assert.deepEqual(await runMain(app), ["1", "evint: transformed main.js"]);
  assert.deepEqual(await runMain(app), ["1", "evint: transformed main.js (cached)"]);
  assert.equal(readdirSync(`${app.folder}/cache`).length, 1);
  if (process.platform !== "win32") assert.equal(statSync(`${app.folder}/cache`).mode & 0o077, 0);
  app.write("main.js", printing(2));
  assert.deepEqual(await runMain(app), ["2", "evint: transformed main.js"]);
});

/** A program of two modules, with both in its cache. */
async function filled() {
  const app = project({ "main.js": `import "./a.js"; ${printing(1)}`, "a.js": "for (const _ of []);" });
  await app.run("main.js");
  const cache = `${app.folder}/cache`;
  return { app, cache, entries: readdirSync(cache).map((name) => `${cache}/${name}`) };
}

/** Changes what the program prints, as someone who knows the format would. */
function forge(entries) {
  for (const path of entries) {
    const content = readFileSync(path, "utf8").slice(0, -64).replace("of [1]", "of [2]");
    writeFileSync(path, content + createHash("sha256").update(path.slice(-64) + content).digest("hex"));
  }
}

async function assertStandsAside(app, notice, options) {
  const { out, err } = await app.run("main.js", options);
  assert.deepEqual(out, ["1"]);
  assert.equal(err.length, 1, err.join("\n"));
  assert.match(err[0], notice);
}

test("damaged entries are not run, are mentioned once, and are replaced", async () => {
  const { app, entries } = await filled();
  for (const path of entries) writeFileSync(path, readFileSync(path).fill(0, 0, 8));
  await assertStandsAside(app, /entry cache\/\w+ is not used: it is damaged/);
  assert.deepEqual(await app.run("main.js"), { out: ["1"], err: [] });
});

test("no kind of damage gets through, in text or in bytes", () => {
  const { folder } = project({});
  for (const [source, result] of [["source", "résult"], [Uint8Array.of(1), Uint8Array.of(0, 255, 97)]]) {
    const place = `${folder}/${typeof source}`;
    const cache = new Cache(place);
    cache.entry("another recipe", source).write(source);
    const [other] = readdirSync(place);
    const entry = cache.entry("recipe", source);
    entry.write(result);
    const path = `${place}/${readdirSync(place).find((name) => name !== other)}`;
    const whole = readFileSync(path);
    const damages = [
      ...Array.from(whole, (_, i) => whole.subarray(0, i)),
      ...Array.from(whole, (_, i) => Uint8Array.from(whole, (byte, j) => i === j ? byte ^ 1 : byte)),
      `${whole}\n`,
      readFileSync(`${place}/${other}`),
      // The earlier layout.
      "\n//evint",
      "result\n//evint",
    ];
    for (const damaged of damages) {
      writeFileSync(path, damaged);
      assert.equal(entry.read(), undefined);
    }
    writeFileSync(path, whole);
    assert.deepEqual([...entry.read()], [...result]);
  }
});

test.linux("nothing is run from, or written to, a folder that others can write", async () => {
  const { app, cache, entries } = await filled();
  forge(entries);
  assert.deepEqual(await app.run("main.js"), { out: ["2"], err: [] });
  app.write("a.js", "for (const _ of [0]);");
  for (const mode of [0o770, 0o707, 0o1777]) {
    chmodSync(cache, mode);
    await assertStandsAside(app, /cache in .*cache is not used: other users can write/);
    assert.equal(readdirSync(cache).length, entries.length);
  }
  chmodSync(cache, 0o700);
  for (const path of entries) chmodSync(path, 0o666);
  await assertStandsAside(app, /entry .* is not used: other users can write/);
});

test.linux("a folder that turns up later is checked too", () => {
  const [theirs, ours] = ["theirs", "ours"].map((name) => `${project({}).folder}/${name}`);
  const entry = new Cache(theirs).entry("recipe", "source");
  assert.equal(entry.read(), undefined);
  new Cache(ours).entry("recipe", "source").write("result");
  cpSync(ours, theirs, { recursive: true });
  chmodSync(theirs, 0o777);
  assert.equal(entry.read(), undefined);
});

const ROOT = { what: "root, to give files to another user", isThere: () => process.getuid() === 0 };
const NOBODY = 65534;

test.linux("nothing is run that belongs to another user", async () => {
  const { app, cache, entries } = await filled();
  forge(entries);
  chownSync(cache, NOBODY, NOBODY);
  await assertStandsAside(app, /cache in .* belongs to another user/);
  if (runtime === "deno") {
    const flags = ["run", "--quiet", "--allow-env", "--allow-read"];
    await assertStandsAside(app, /belongs to another user/, { flags: [...flags, "--allow-ffi"] });
    chmodSync(cache, 0o755);
    await assertStandsAside(app, /--allow-sys=uid/, { flags });
  }
  chownSync(cache, 0, 0);
  for (const path of entries) chownSync(path, NOBODY, NOBODY);
  await assertStandsAside(app, /entry .* belongs to another user/);
}, { needs: ROOT });

test.linux("another user reads what root has filled, and has a cache of their own", () => {
  const { folder } = project({});
  new Cache(`${folder}/root`).entry("recipe", "source").write("root's");
  const [name] = readdirSync(`${folder}/root`);
  for (const path of [folder, `${folder}/root`, `${folder}/root/${name}`]) chmodSync(path, 0o755);
  mkdirSync(`${folder}/own`, 0o755);
  chownSync(`${folder}/own`, NOBODY, NOBODY);
  process.seteuid(NOBODY);
  const entries = ["root", "own"].map((whose) => new Cache(`${folder}/${whose}`).entry("recipe", "source"));
  for (const entry of entries) entry.write("own");
  const found = entries.map((entry) => entry.read());
  process.seteuid(0);
  assert.deepEqual(found, ["root's", "own"]);
}, { needs: ROOT });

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
  await assertStandsAside(app, /cannot be created/, {
    env: { EVINT_CACHE_DIR: `${app.folder}/main.js/cache` },
  });
  for (const _run of [1, 2]) {
    assert.deepEqual(await runMain(app, { EVINT_CACHE_DIR: "" }), ["1", "evint: transformed main.js"]);
  }
});

test("processes that fill the cache at once leave one whole entry", async () => {
  const app = project({ "main.js": printing(1) + "for (const _ of []);\n".repeat(5000) });
  const runs = await Promise.all([1, 2, 3].map(() => app.run("main.js")));
  for (const result of runs) assert.deepEqual(result, { out: ["1"], err: [] });
  assert.equal(readdirSync(`${app.folder}/cache`).length, 1);
  assert.deepEqual(await runMain(app), ["1", "evint: transformed main.js (cached)"]);
}, { slow: true });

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

test("the folder stays within its limit, however short the processes that fill it", () => {
  const LIMIT = 1024 * 1024;
  for (const size of [10, 30_000, 400_000, 2 * LIMIT]) {
    const { folder } = project({ "notes.txt": "x".repeat(LIMIT) });
    const entryOf = (i) => new Cache(folder, LIMIT).entry("recipe", `${i}`);
    const count = Math.ceil(3 * LIMIT / Math.max(size, 4096));
    for (let i = 0; i < count; i++) {
      entryOf(i).write("x".repeat(size));
      if (size === 10 && i % 16 > 0) continue;
      const sizes = readdirSync(folder).filter((name) => name.length === 64)
        .map((name) => Math.max(statSync(`${folder}/${name}`).size, 4096));
      assert.ok(sizes.reduce((a, b) => a + b, 0) <= LIMIT, `${sizes.length} entries of ${size} bytes`);
    }
    assert.equal(entryOf(0).read(), undefined);
    assert.ok(existsSync(`${folder}/notes.txt`));
  }
});

test("what was used last is kept", () => {
  const { folder } = project({});
  const cache = new Cache(`${folder}/cache`, 1_000_000);
  const write = (source) => cache.entry("recipe", source).write("x".repeat(300_000));
  const [now, known] = [Date.now() / 1000, new Set()];
  for (const [source, read, written] of [["read", 10, 3000], ["unread", 2000, 2000]]) {
    write(source);
    const name = readdirSync(`${folder}/cache`).find((name) => !known.has(name));
    known.add(name);
    utimesSync(`${folder}/cache/${name}`, now - read, now - written);
  }
  write("new");
  const isKept = (source) => cache.entry("recipe", source).read() !== undefined;
  assert.deepEqual(["read", "unread", "new"].map(isKept), [true, false, true]);
});
