// What evint cannot reach, it mentions once.
import assert from "node:assert/strict";
import { cpSync, symlinkSync } from "node:fs";
import process from "node:process";
import { PRELOAD, root, run, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { EVINT, project } from "./project.js";

const test = suite(import.meta.url, BOTH_MODES);

test("a second copy of evint says that the inserted checkpoints do not serve it", async () => {
  const using = (specifier) =>
    `import { withTimeout } from ${specifier};
    for (const _ of [1, 2]) withTimeout(60_000, () => {});`;
  const app = project({ "same.js": using(EVINT), "other.js": using('"./copy/mod.ts"') });
  for (const part of ["mod.ts", "src", "ffi"]) {
    cpSync(root + part, `${app.folder}/copy/${part}`, { recursive: true });
  }
  symlinkSync(`${root}build`, `${app.folder}/copy/build`, "junction");
  assert.deepEqual((await app.run("same.js")).err, []);
  const { err } = await app.run("other.js");
  assert.match(err.join("\n"), /^evint: warning: evint is loaded twice.*copy\/src.*$/);
});

test("modules in data: and blob: URLs are mentioned once, and data is not", async () => {
  const urls = {
    data: '"data:text/javascript,export default " + n',
    blob: 'URL.createObjectURL(new Blob(["export default " + n], { type: "text/javascript" }))',
  };
  for (const [scheme, url] of Object.entries(urls)) {
    const { out, err } = await project({
      "main.js": `for (const n of [1, 2]) console.log((await import(${url})).default);`,
    }).run("main.js");
    assert.deepEqual(out, ["1", "2"]);
    assert.match(
      err.join("\n"),
      new RegExp(`^evint: warning: a ${scheme}: module runs without checkpoints.*$`),
    );
  }
  const json = project({ "main.js": 'await import("data:application/json,1", { with: { type: "json" } });' });
  assert.deepEqual((await json.run("main.js")).err, []);
});

if (runtime === "deno") {
  test.native("--hmr is mentioned at its first patch, where Deno hides its flags", async () => {
    const version = (n) => `export function value() { ${n > 0 ? "for (;;)" : ""} return ${n}; }`;
    const app = project({
      "value.js": version(0),
      "main.js": `import "./value.js";
        addEventListener("hmr", () => console.error("patched"));
        setInterval(() => console.log("ready"), 300);`,
    });
    const { stderr } = await run([
      process.execPath,
      "run",
      "--deny-ffi",
      "--watch-hmr",
      "--preload",
      PRELOAD,
      "main.js",
    ], {
      cwd: app.folder,
      timeout: 30_000,
      onStart(child) {
        child.stdout.once("data", () => app.write("value.js", version(1)));
        child.stderr.on("data", (text) => text.includes("patched\n") && child.kill("SIGKILL"));
      },
    });
    assert.match(stderr, /evint: warning: --hmr has patched a file/);
  });
}
