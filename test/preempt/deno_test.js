// The corners of Deno's module hooks, and its permissions.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { PRELOAD, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { assertSameWithPreload, EVINT, project, report, specifierOf } from "./project.js";

const test = runtime === "deno" ? suite(import.meta.url, BOTH_MODES) : () => {};
const SPIN = "export default (): void => { for (;;); };";

/** Serves `files` on loopback, to a project whose Deno takes that server for JSR. */
async function withServer(files, projectFiles) {
  const server = createServer(({ url }, response) => {
    const type = url.endsWith(".json") ? "json" : url.endsWith(".js") ? "javascript" : "typescript";
    response.writeHead(url in files ? 200 : 404, { "content-type": `application/${type}` }).end(files[url]);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;
  const app = project(projectFiles(origin));
  return { app, origin, env: { DENO_DIR: `${app.folder}/deno`, JSR_URL: origin, NO_PROXY: "127.0.0.1" } };
}

test("jsr: and http: modules get checkpoints, and keep their URLs and lines", async () => {
  const checksum = `sha256-${createHash("sha256").update(SPIN).digest("hex")}`;
  const { app, origin, env } = await withServer({
    "/@test/spin/meta.json": JSON.stringify({ versions: { "1.0.0": {} } }),
    "/@test/spin/1.0.0_meta.json": JSON.stringify({
      exports: { ".": "./mod.ts" },
      manifest: { "/mod.ts": { size: SPIN.length, checksum } },
    }),
    "/@test/spin/1.0.0/mod.ts": SPIN,
    "/a.js": "#!/usr/bin/env deno\nexport default () => { for (;;); };",
    "/b.ts": `enum E {\nA }\n\nconsole.log(new Error().stack.split("\\n")[1].trim());\n${SPIN}`,
    "/decorated.ts": `const d = (c: unknown) => c;\n@d class A {}\n${SPIN}`,
  }, (origin) => ({
    "main.js": `import jsr from "jsr:@test/spin@1"; import a from "${origin}/a.js";
      import decorated from "${origin}/decorated.ts";
      const b = (await import("${origin}/" + "b.ts".trim())).default; ${report("{ jsr, a, b, decorated }")}`,
  }));
  for (const _state of ["downloaded", "cached"]) {
    const { out, err } = await app.run("main.js", { env });
    const expected = [`at ${origin}/b.ts:4:13`, "jsr stopped", "a stopped", "b stopped", "decorated forced"];
    assert.deepEqual(out, expected);
    assert.match(err.join("\n"), /^evint: warning: http:.*decorated.ts runs without .*it has decorators.*$/);
  }
});

test("remote modules that may not be read are mentioned once, and without their secrets", async () => {
  const { app, env } = await withServer(
    { "/a.ts?token=secret": SPIN, "/b.ts?token=secret": SPIN },
    (origin) => ({
      "main.js": `import "${origin}/a.ts?token=secret"; import "${origin}/b.ts?token=secret";`,
    }),
  );
  const { err } = await app.run("main.js", { env, flags: ["run", "--quiet", "--allow-ffi"] });
  assert.match(
    err.join("\n"),
    /^evint: warning: http:.*\/[ab].ts runs without checkpoints: no permission.*$/,
  );
});

if (runtime === "deno") {
  test.native("a vendored module is found under each form of its server's name", async () => {
    const { app, origin, env } = await withServer(
      { "/a.js": "export default () => { for (;;); };" },
      (origin) => ({
        "deno.json": '{ "lock": false }',
        "main.js": `import spin from "${origin}/a.js"; console.log(/evint/.test(spin));`,
      }),
    );
    const { out } = await app.run("main.js", { env, flags: ["run", "-qA"] });
    assert.deepEqual(out, ["true"]);
    const vendored = await app.run("main.js", { env, flags: ["run", "-qA", "--vendor"] });
    assert.deepEqual(vendored.out, ["false"]);
    assert.match(
      vendored.err.join("\n"),
      RegExp(`^evint: warning: ${origin}/a.js runs without checkpoints: vendored.*$`),
    );

    const { vendorNames } = await import("../../src/runtime/deno/loader/vendor.ts");
    const folders = {
      "https://a.example": /^a\.example$/,
      "http://a.example": /^http_a\.example$/,
      "https://a.example:8443": /^a\.example_8443$/,
      "https://modules.of.a.very.long.name.example": /^#modules\.of\.a\.very\.lo_[\da-f]{5}$/,
    };
    for (const [url, folder] of Object.entries(folders)) {
      assert.ok(vendorNames(new URL(url)).some((name) => folder.test(name)), url);
    }
  }, { slow: true });
}

test("a remote module is still subject to the lock file, --no-remote and the import permission", async () => {
  const files = { "/a.ts": `console.log("ran"); ${SPIN}` };
  const { app, env } = await withServer(files, (origin) => ({
    "main.js": `await import("${origin}/" + "a.ts".trim());`,
  }));
  // Importing from JSR needs no permission.
  delete env.JSR_URL;
  const locked = ["run", "--quiet", "--allow-all", "--lock=app.lock"];
  assert.deepEqual((await app.run("main.js", { env, flags: locked })).out, ["ran"]);
  assert.match(readFileSync(`${app.folder}/app.lock`, "utf8"), /a\.ts/);
  files["/a.ts"] += "// changed";
  const refusals = [
    [["run", "--allow-all", "--no-remote"], /--no-remote/],
    [["run", "--allow-ffi", "--allow-read", "--allow-env"], /import access/],
    [[...locked, "--reload"], /Integrity check failed/],
  ];
  for (const [flags, complaint] of refusals) {
    const { stdout, stderr } = await app.attempt("main.js", { env, flags });
    assert.equal(stdout, "", flags.join(" "));
    assert.match(stderr, complaint);
  }
});

test('under "type": "commonjs", a missed entry gets a warning and missed imports are listed', async () => {
  const app = project({
    "package.json": '{ "type": "commonjs" }',
    "missed.js": "export {};",
    "main.ts": 'import "./missed.js";',
    "main.mts": report("{ spin() { for (;;); } }"),
    "legacy.js": "for (const _ of []);",
  });
  const { err } = await app.run("main.ts", { env: { EVINT_DEBUG: "1" } });
  assert.match(err[0], /^evint: warning: main.ts runs without checkpoints: .*"type": "module"/);
  assert.ok(err.includes("evint: skipped missed.js (never shown to the hook)"));
  assert.deepEqual(err.filter((line) => line.includes("node_modules")), []);
  const flags = ["run", "--quiet", "--allow-ffi"];
  const unread = await app.run("main.ts", { flags });
  assert.match(unread.err.join("\n"), /^evint: warning: main.ts runs without .*"type": "module".*$/);
  assert.deepEqual(await app.run("main.mts"), { out: ["spin stopped"], err: [] });
  assert.deepEqual((await app.run("legacy.js")).err, []);
});

test("source maps still give the lines as written, where many were compiled into one", async () => {
  const chain = `[1]\n${".map((x) => String(x))\n".repeat(3)}.map(() => console.log(new Error().stack))
    ${".map((x) => x)\n".repeat(20)}`;
  const oneLine = "const f = () => String(1); console.log(new Error().stack); f(); f(); f(); f(); f(); f();";
  // Columns 0, 27 and 59 come from lines 1, 2 and 3.
  const map = { version: 3, sources: ["written.js"], names: [], mappings: "AAAA,2BACA,gCACA" };
  const { app, origin, env } = await withServer({ "/remote.ts": chain }, (origin) => ({
    "local.ts": chain,
    "written.js": "1\n2\n3\n",
    "maps/linked.js.map": JSON.stringify(map),
    "linked.js": `${oneLine}\n//# sourceMappingURL=maps/linked.js.map\n`,
    "main.js": `import "./local.ts"; import "${origin}/remote.ts"; import "./linked.js";`,
  }));
  const topFrames = async (options) => {
    const { out } = await app.run("main.js", { env, ...options });
    return out.filter((_, i) => out[i - 1] === "Error").map((frame) => frame.replace(/.*at (file:\/+)?/, ""));
  };
  const expected = ["local.ts:5:24", `${origin}/remote.ts:5:24`, "written.js:2:1"];
  assert.deepEqual(await topFrames({ preload: false }), expected);
  for (const _cache of ["cold", "warm"]) assert.deepEqual(await topFrames(), expected);
  app.write("maps/linked.js.map", JSON.stringify({ ...map, mappings: "AAAA,2BAEA,gCACA,CACA" }));
  assert.equal((await topFrames())[2], "written.js:3:1");
});

test("an ES module that require() loads is mentioned once, and listed as skipped", async () => {
  const app = project({
    "package.json": "{}",
    "a.js": "export default () => { for (;;); };",
    "b.mjs": "export default () => { for (;;); };",
    "c.js": "exports.text = `\nexport default 1`;",
    "stub.mjs": "export default 1;",
    "main.cjs": 'require("./c.js"); require("./stub.mjs"); require("./a.js"); require("./b.mjs");',
    "only_b.cjs": 'require("./b.mjs");',
  });
  for (const [entry, name] of [["main.cjs", "a.js"], ["only_b.cjs", "b.mjs"]]) {
    const { err } = await app.run(entry);
    assert.deepEqual(err.map((line) => line.split(": ")[2]), [`${name} runs without checkpoints`]);
  }
  const { err } = await app.run("main.cjs", { env: { EVINT_DEBUG: "1" } });
  assert.deepEqual(err.filter((line) => /skipped (a.js|b.mjs)/.test(line)), [
    "evint: skipped a.js (it is an ES module that require() loads)",
    "evint: skipped b.mjs (it is an ES module that require() loads)",
  ]);
});

test("names resolve and fail under a resolve hook as they do without evint", async () => {
  const attempts = [
    'load("nowhere")',
    'load("./nowhere.js")',
    'load("node:nowhere")',
    'load("#nowhere")',
    'load("dep")',
    'import("./data.json", { with: { type: "json" } })',
    'import.meta.resolve("dep")',
    'import.meta.resolve("nowhere")',
    'require("nowhere")',
    'require("./data.json")',
    'require("./importing.js")',
    'require.resolve("dep")',
    'require.resolve("fs")',
    'require.resolve("node:fs")',
    'require("node:nowhere")',
    'require("os").EOL',
  ];
  await assertSameWithPreload({
    "package.json": '{ "type": "module", "dependencies": { "dep": "1" } }',
    "node_modules/dep/package.json": '{ "name": "dep", "version": "1.0.0" }',
    "node_modules/dep/index.js": "exports.a = 1;",
    "data.json": '{ "b": 2 }',
    "importing.js": 'export * from "./imported.js";',
    "imported.js": "export const c = 3;",
    "main.js": `import { createRequire } from "node:module";
      // At the word registerHooks, evint adds a resolve hook.
      const load = (name) => import(name);
      const require = createRequire(import.meta.url);
      for (const attempt of [${attempts.map((text) => `async () => ${text}`)}]) {
        console.log(await attempt().then(JSON.stringify, (error) => error.name + " " + error.code));
      }`,
  });
});

test("--allow-ffi is enough, and nothing else is asked for", async () => {
  const app = project({ "main.ts": `import ${EVINT}; ${report("{ spin(): void { for (;;); } }")}` });
  const env = { EVINT_DEBUG: "1", DENO_AUDIT_PERMISSIONS: `${app.folder}/audit` };
  const result = await app.run("main.ts", { env, flags: ["run", "--quiet", "--allow-ffi"] });
  assert.deepEqual(result, { out: ["spin stopped"], err: [] });
  const asked = readFileSync(`${app.folder}/audit`, "utf8").trim().split("\n").map((line) =>
    JSON.parse(line)
  );
  assert.deepEqual(asked.filter(({ permission }) => permission !== "ffi"), []);
});

test("imports still get checkpoints after a forced stop in the middle of require()", async () => {
  const { out } = await project({
    "stuck.cjs": "// evint-no-preempt-file\nfor (;;);",
    "late.ts": SPIN,
    "main.js": `import { createRequire } from "node:module";
      ${report('{ stuck: createRequire(import.meta.url).bind(null, "./stuck.cjs") }')}
      { const late = (await import("./late.ts")).default; ${report("{ late }")} }`,
  }).run("main.js");
  assert.deepEqual(out, ["stuck forced", "late stopped"]);
});

test("a forced stop is not lost in the hook's own calls, such as a miss of the cache", async () => {
  const { out } = await project({
    "main.js": `// evint-no-preempt-file
      import { writeFileSync } from "node:fs";
      import { createRequire } from "node:module";
      import { withTimeout } from ${EVINT};
      const require = createRequire(import.meta.url), endings = new Set();
      for (let round = 0; round < 600; round++) {
        writeFileSync(round + ".cjs", "// evint-no-preempt-file\\nfor (;;);" + round);
        const stuck = () => {
          for (const end = performance.now() + 2 + round % 100 / 100; performance.now() < end;);
          require("./" + round + ".cjs");
        };
        try { withTimeout(1, stuck, { grace: 1 }); } catch (error) { endings.add(error.name); }
      }
      console.log(...endings);`,
  }).run("main.js");
  assert.deepEqual(out, ["TimeoutError"]);
}, { slow: true });

test("require() and import() both work after forced stops all over require()", async () => {
  const result = await project({
    "data.json": '{ "answer": 42 }',
    "late.ts": SPIN,
    "main.js": `// evint-no-preempt-file
      import Module, { createRequire } from "node:module";
      import * as evint from ${EVINT};
      // The worst place for a stop is where a hook is registered but its handle not yet returned: linger there.
      const { registerHooks } = Module;
      Module.registerHooks = (hooks) => {
        const handle = registerHooks(hooks);
        for (const end = performance.now() + 1; performance.now() < end;);
        return handle;
      };
      const require = createRequire(import.meta.url), data = require.resolve("./data.json");
      const reload = () => (delete require.cache[data], require(data).answer);
      const endings = new Set();
      reload();
      for (let round = 0; round < 200; round++) {
        try {
          evint.withTimeout(1, () => { for (;;) reload(); }, { grace: 0 });
        } catch (error) {
          endings.add(error.name);
        }
        if (round % 4 === 0) await null;
      }
      console.log(...endings, reload());
      const late = (await import("./late" + ".ts")).default;
      ${report("{ late }")}`,
  }).run("main.js");
  assert.deepEqual(result, { out: ["TimeoutError 42", "late stopped"], err: [] });
}, { slow: true });

test("a module that is loaded right after a require() gets checkpoints", async () => {
  const app = project({
    "data.json": "{}",
    "a.ts": SPIN,
    "b.ts": SPIN,
    "setup.js": `import ${specifierOf(PRELOAD)};
      import { createRequire } from "node:module";
      createRequire(import.meta.url)("./package.json");`,
    "main.js": `import { createRequire } from "node:module";
      createRequire(import.meta.url)("./data.json");
      const soon = new Promise((resolve) => process.nextTick(() => resolve(import("./b" + ".ts"))));
      const a = (await import("./a" + ".ts")).default, b = (await soon).default;
      ${report("{ main() { for (;;); }, a, b }")}`,
  });
  const { out } = await app.run("main.js", { preload: "./setup.js" });
  assert.deepEqual(out, ["main stopped", "a stopped", "b stopped"]);
});

test("imports that are under way while CommonJS loads get checkpoints", async () => {
  const files = {};
  for (let round = 0; round < 150; round++) {
    files[`${round}.cjs`] = "";
    for (let link = 0; link < 6; link++) {
      const rest = link < 5 ? `import rest from "./${round}_${link + 1}.mjs";` : "const rest = [];";
      files[`${round}_${link}.mjs`] = `${rest} export default [...rest, () => { for (;;); }];`;
    }
  }
  const { out } = await project({
    ...files,
    "main.js": `// Fake timers do this.
      globalThis.queueMicrotask = () => {};
      let missed = 0;
      for (let round = 0; round < 150; round++) {
        const [chain] = await Promise.all([round + "_0.mjs", round + ".cjs"].map((name) => import("./" + name)));
        missed += chain.default.filter((fn) => !String(fn).includes("__evint")).length;
      }
      console.log(missed);`,
  }).run("main.js");
  assert.deepEqual(out, ["0"]);
}, { slow: true });
