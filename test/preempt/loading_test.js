// What the preload reaches, and what it must leave working.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { PRELOAD, root, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { EVINT, INSTRUMENT, project, report, specifierOf } from "./project.js";

const test = suite(import.meta.url, BOTH_MODES);
const ESM = "export default () => { for (;;); };";
const COMMONJS = "module.exports = () => { for (;;); };";

test("every kind of module gets checkpoints", async () => {
  const modules = {
    "a.js": ESM,
    "a.mjs": ESM,
    "a.cjs": COMMONJS,
    "a.ts": "enum E { A } export default (): E => { for (;;); };",
    "a.mts": "export default <T>(_?: T) => { for (;;); };",
    "a.cts": "module.exports = (): void => { for (;;); };",
    "a.jsx": "/** @jsxRuntime classic @jsx h */ const h = () => 1; export default () => { while (<p />); };",
    "a.tsx":
      "/** @jsxRuntime classic @jsx h */ const h = (): 1 => 1; export default () => { while (<p />); };",
    "node_modules/esm/index.js": ESM,
    "node_modules/cjs/index.js": 'module.exports = require("./inner.js");',
    "commonjs/a.js": COMMONJS,
    "a b#é/a.js": ESM,
  };
  const names = Object.keys(modules).filter((name) => runtime === "deno" || !name.includes("#"));
  const imports = names.map((name, i) => `import m${i} from "./${name.replace("#", "%23")}";`);
  const { out, err } = await project({
    ...modules,
    "node_modules/esm/package.json": '{ "type": "module" }',
    "node_modules/cjs/package.json": "{}",
    "node_modules/cjs/inner.js": COMMONJS,
    "commonjs/package.json": '{ "type": "commonjs" }',
    "late.js": ESM,
    "main.js": `${imports.join("")} const late = (await import("./late.js?query")).default;
      ${report(`{ ${names.map((name, i) => `"${name}": m${i}`)}, late }`)}`,
  }).run("main.js");
  assert.deepEqual({ out, err }, { out: [...names, "late"].map((name) => `${name} stopped`), err: [] });
});

test.linux("JSON, text, WebAssembly, addons and require() of ES modules load as they do without the preload", async () => {
  const app = project({
    "data.json": '{ "a": 1 }',
    "legacy.json": '{ "a": 1 }',
    "text.js": "for (;;);",
    "empty.wasm": "\0asm\x01\0\0\0",
    "outer.mjs": 'export { b } from "./inner.mjs";',
    "inner.mjs": "export const b = 2; for (const _ of []);",
    "addon.c": "void *napi_register_module_v1(void *env, void *exports) { return exports; }",
    "b.custom": "",
    "legacy.cjs": `require.extensions[".custom"] = (module) => module.exports = "custom";
      for (const name of ["legacy.json", "addon.node", "b.custom"]) console.log(JSON.stringify(require("./" + name)));
      console.log(require("./outer.mjs").b, this === module.exports, (function () { return !this; })());`,
    "main.js": `import data from "./data.json" with { type: "json" };
      import text from "./text.js" with { type: "text" };
      import "./empty.wasm";
      import "./legacy.cjs";
      console.log(data.a, text, import.meta.main);`,
  });
  execFileSync("cc", ["-shared", "-fPIC", "-o", "addon.node", "addon.c"], { cwd: app.folder });
  const expected = { out: ['{"a":1}', "{}", '"custom"', "2 true false", "1 for (;;); true"], err: [] };
  assert.deepEqual(await app.run("main.js", { preload: false }), expected);
  assert.deepEqual(await app.run("main.js"), expected);
});

test("a query string or a missing import attribute does not change what a file is taken for", async () => {
  const app = project({
    "loop.js": "for (const _ of []); export default 1;",
    "typed.ts": "for (const _ of []); export default 1 as number;",
    "list.json": "[1, 2]",
    "main.js": `for (const name of ["loop.js?a.json", "loop.js?a.txt", "typed.ts?a.css", "list.json"]) {
        console.log(await import("./" + name).then((module) => String(module.default), (error) => error.name));
      }`,
  });
  const plain = await app.run("main.js", { preload: false });
  assert.deepEqual(plain.out.slice(0, 3), ["1", "1", "1"]);
  assert.deepEqual(await app.run("main.js"), plain);
});

test("stack traces keep their line numbers, shebang and all", async () => {
  const body = "\n\nfor (const _ of [1])\n  [1].forEach(() =>\n    console.log(new Error().stack));";
  const { out } = await project({
    "a.js": `#!/usr/bin/env deno${body}`,
    "b.cjs": `#!/usr/bin/env node${body}`,
    "c.ts": `interface Unused {\n  a: 1;\n}${body}`,
    "main.js": 'for (const name of ["a.js", "b.cjs", "c.ts"]) await import("./" + name);',
  }).run("main.js");
  const topFrames = out.filter((_, i) => out[i - 1] === "Error").map((frame) =>
    /\w+\.\w+:\d+/.exec(frame)[0]
  );
  assert.deepEqual(topFrames, ["a.js:5", "b.cjs:5", "c.ts:7"]);
});

test("a byte order mark may stand before a shebang", async () => {
  const app = project({ "main.js": `\uFEFF#!/usr/bin/env deno\n${report("{ spin() { for (;;); } }")}` });
  assert.deepEqual(await app.run("main.js"), { out: ["spin stopped"], err: [] });
});

test("a TypeScript entry with no extension runs, with checkpoints or with a warning", async () => {
  const app = project({
    "tool": report("{ spin(): void { for (;;); } }"),
    "choose.js": `import { install } from ${INSTRUMENT}; install({ exclude: "/tool" });`,
  });
  const warning =
    "evint: warning: tool runs without checkpoints: Bun hides a script with no extension from plugins";
  assert.deepEqual(
    await app.run("./tool"),
    runtime === "deno" ? { out: ["spin stopped"], err: [] } : { out: ["spin forced"], err: [warning] },
  );
  assert.deepEqual(await app.run("./tool", { preload: "./choose.js" }), { out: ["spin forced"], err: [] });
});

test("a file that cannot be transformed reaches the runtime untouched, with one warning", async () => {
  const app = project({
    "bad.cjs": "for (",
    "huge.cjs": `/*${" ".repeat(16 * 1024 * 1024)}*/ module.exports = () => { for (;;); };`,
    "main.cjs": `for (const _ of [1, 2]) try { require("./bad.cjs"); } catch { console.log("refused"); }
      console.log(String(require("./huge.cjs")).includes("evint"));`,
  });
  const { out, err } = await app.run("main.cjs");
  assert.deepEqual(out, ["refused", "refused", "false"]);
  assert.equal(err.length, 2);
  assert.match(err[0], /^evint: warning: bad.cjs runs without checkpoints: Unexpected token/);
  assert.match(err[1], /^evint: warning: huge.cjs .* the limit is 16777216$/);
});

test("install() and comments choose the modules, and EVINT_DEBUG lists them", async () => {
  const { out, err } = await project({
    "choose.js": `import { install } from ${INSTRUMENT};
      install({ exclude: "/" });
      install({ include: ["/lib/", ${JSON.stringify(root)}], exclude: /b\\.js$/g });`,
    "lib/a.js": ESM,
    "lib/b.js": ESM,
    "lib/c.ts": `// evint-no-preempt-file\ninterface Unused {}\n${ESM}`,
    "lib/d.ts": `// evint-no-preempt\n${ESM}`,
    "main.js": `import a from "./lib/a.js"; import b from "./lib/b.js";
      import c from "./lib/c.ts"; import d from "./lib/d.ts"; ${report("{ a, b, c, d }")}`,
  }).run("main.js", { preload: "./choose.js", env: { EVINT_DEBUG: "1" } });
  assert.deepEqual(out, ["a stopped", "b forced", "c forced", "d forced"]);
  assert.deepEqual(err.filter((line) => !line.includes(root)).sort(), [
    "evint: skipped lib/b.js (excluded)",
    "evint: skipped lib/c.ts (nothing to add)",
    "evint: skipped lib/d.ts (nothing to add)",
    "evint: skipped main.js (not included)",
    "evint: transformed lib/a.js",
  ]);
  assert.ok(err.includes(`evint: skipped ${root}mod.ts (part of evint)`));
  assert.deepEqual(err.filter((line) => line.startsWith(`evint: transformed ${root}`)), []);
});

test("a preload file can set EVINT_DEBUG before it calls install()", async () => {
  const { err } = await project({
    "choose.js": `import { install } from ${INSTRUMENT}; process.env.EVINT_DEBUG = "1"; install();`,
    "main.js": ESM,
  }).run("main.js", { preload: "./choose.js" });
  assert.deepEqual(err, ["evint: transformed main.js"]);
});

test.native("a Worker gets checkpoints by importing the preload before its job", async () => {
  const { out } = await project({
    "job.js": `import { Interrupt } from ${EVINT};
      let done = false;
      const stop = new Interrupt({ callback: () => done = true });
      postMessage(stop.token);
      while (!done);
      postMessage("ended");`,
    "worker.js": `import ${specifierOf(PRELOAD)}; await import("./job.js");`,
    "main.js": `import { Interrupt } from ${EVINT};
      const worker = new Worker(import.meta.resolve("./worker.js"), { type: "module" });
      worker.onmessage = ({ data }) => {
        if (data !== "ended") return Interrupt.signal(data);
        console.log(data);
        worker.terminate();
      };`,
  }).run("main.js");
  assert.deepEqual(out, ["ended"]);
});

if (runtime === "bun") {
  test("one line in bunfig.toml is enough, and a script can still be imported as a file", async () => {
    const { out } = await project({
      "bunfig.toml": `preload = [${JSON.stringify(PRELOAD)}]`,
      "asset.js": ESM,
      "main.js": `import path from "./asset.js" with { type: "file" }; console.log(path);
        ${report("{ spin() { for (;;); } }")}`,
    }).run("main.js", { preload: false });
    assert.deepEqual(out, ["asset.js", "spin stopped"]);
  });
}
