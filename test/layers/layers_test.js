// Holds the code to the layout that docs/architecture.md describes.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { appendFileSync, cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { parse } from "@babel/parser";
import { filesIn, temporaryFolder } from "../support/helpers.js";
import { root, run, runtime, scriptCommand } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { circlesIn, importGraph, nativeGraph, reachableFrom } from "./graph.js";

const test = suite(import.meta.url);

const graphOf = (...folders) =>
  importGraph(root, ["mod.ts", ...folders.flatMap((folder) => filesIn(root, folder, /\.ts$/))]);
const library = () =>
  nativeGraph(`${root}native`, (file) => `${root}build/CMakeFiles/evint_objects.dir/native/${file}.o`);

const edgesOf = (graph) => [...graph].flatMap(([unit, used]) => [...used].map((target) => [unit, target]));

/** Each may import only from its own row and those before it. Of two folders that hold a file, the longer counts. */
const LAYERS = [
  ["ffi/"],
  ["src/common/"],
  ["src/runtime/"],
  ["src/instrument/"],
  ["src/thread/"],
  ["src/interrupt/"],
  ["src/loop/core/"],
  ["src/loop/watchers/"],
  ["src/loop/"],
  ["src/loop/descriptor/"],
  ["src/alarm/"],
  ["src/scope/"],
  ["src/preempt/", "src/plugin/"],
  ["src/testing/", "src/stall/", "src/http/"],
];

/** Where the code may name a runtime: its own home, the detector, and the files that pick by that. */
const NAMES_RUNTIMES =
  /^(src\/runtime\/(deno\/|bun\/|(both|system|own_loader)\.ts)|ffi\/(deno|bun|detect|binding)\.ts)/;

/** Each may use only itself and those before it. */
const NATIVE_FOLDERS = [
  "include",
  "base",
  "interrupt",
  "signal",
  "context",
  "binding",
  "libev",
  "watcher",
  "loop",
];

test("no TypeScript files import one another in a circle", () => {
  assert.deepEqual(circlesIn(graphOf("src", "ffi", "bench", "scripts", "examples")), []);
});

test("no units of C rest on one another in a circle", () => {
  assert.deepEqual(circlesIn(library()), []);
});

test("imports between folders point one way", () => {
  const folderOf = (path) => LAYERS.flat().filter((folder) => path.startsWith(folder)).sort().at(-1);
  const rowOf = (path) => LAYERS.findIndex((row) => row.includes(folderOf(path)));
  const homeOf = (path) => /^src\/runtime\/(deno|bun)\//.exec(path)?.[1];
  const wrong = edgesOf(graphOf("src", "ffi")).filter(([file, target]) => {
    if (file === "mod.ts" || !target.endsWith(".ts")) return false;
    if (homeOf(file) && homeOf(target)) return homeOf(file) !== homeOf(target);
    return rowOf(target) < 0 || (folderOf(file) !== folderOf(target) && rowOf(target) >= rowOf(file));
  });
  assert.deepEqual(wrong, []);
});

test("the folders of the native library rest on one another in one order", () => {
  const level = (unit) => NATIVE_FOLDERS.indexOf(unit.split("/")[0]);
  assert.deepEqual(
    edgesOf(library()).filter(([unit, used]) => level(used) < 0 || level(used) > level(unit)),
    [],
  );
});

test("mod.ts loads no package", () => {
  const graph = graphOf("src", "ffi");
  const outside = [...reachableFrom(graph, ["mod.ts"])].filter((target) => !graph.has(target));
  assert.deepEqual(outside.filter((name) => !name.startsWith("node:")), []);
});

test("instrument() reaches no FFI and no hook, and the transforms nothing of the runtime's", () => {
  const graph = graphOf("src", "ffi");
  const reached = (files, pattern) => [...reachableFrom(graph, files)].filter((file) => pattern.test(file));
  assert.deepEqual(
    reached(["src/instrument/mod.ts"], /^ffi|loader|signals\.ts|^src\/(thread|preempt)/).sort(),
    [
      "ffi/detect.ts",
      // Only its types.
      "src/runtime/signals.ts",
    ],
  );
  const transforms = filesIn(root, "src/instrument", /^(javascript|wasm|regexp)\/.*\.ts$/);
  assert.deepEqual(reached(transforms, /^(ffi|src\/runtime)/), []);
});

test("the plugins reach only the transforms and what is common", () => {
  const reached = reachableFrom(graphOf("src", "ffi"), ["src/plugin/mod.ts"]);
  assert.deepEqual([...reached].filter((file) => /^(ffi|src)\/(?!plugin|instrument|common)/.test(file)), []);
});

/** The lines whose code has a runtime's name, be it in an identifier or in a text. Comments may. */
function namingRuntimes(source) {
  const { comments } = parse(source, { sourceType: "module", plugins: ["typescript"] });
  const code = comments.reduceRight((text, { start, end }) => text.slice(0, start) + text.slice(end), source);
  return code.split("\n").filter((line) =>
    /(?<![a-z])(deno|bun)(?![a-z])|(Deno|Bun)(?![a-z])|(DENO|BUN)(?![A-Z])/.test(line)
  );
}

test("no code names a runtime outside that runtime's home", () => {
  const files = [...graphOf("src", "ffi").keys()].filter((file) => !NAMES_RUNTIMES.test(file));
  assert.deepEqual(files.flatMap((file) => namingRuntimes(readFileSync(root + file, "utf8"))), []);
  const sample = ['"Bun" in globalThis;', "isDeno();", "env.BUN_OPTIONS;", "versions.deno;"];
  assert.deepEqual(namingRuntimes([...sample, "bundle(); // Bun"].join("\n")), sample);
});

for (const entry of ["preempt/preload", "preempt/preload_all", "stall/preload", "testing/preload"]) {
  test(`${entry}.ts loads only its own runtime's files`, async () => {
    const folder = temporaryFolder();
    for (const path of ["src", "ffi", "package.json"]) {
      cpSync(root + path, `${folder}/${path}`, { recursive: true });
    }
    symlinkSync(`${root}node_modules`, `${folder}/node_modules`);
    const other = runtime === "deno" ? "bun" : "deno";
    for (const file of filesIn(folder, `src/runtime/${other}`, /\.ts$/)) {
      appendFileSync(`${folder}/${file}`, `console.log("${file}");`);
    }
    writeFileSync(`${folder}/main.js`, 'console.log("main");');
    const command = scriptCommand("main.js", { preload: `./src/${entry}.ts` });
    const { stdout, stderr } = await run(command, { cwd: folder, env: { EVINT_PORTABLE: "1" } });
    assert.deepEqual([stdout, stderr], ["main\n", ""]);
  });
}

test("the preload loads neither scopes nor loops", () => {
  const reached = reachableFrom(graphOf("src", "ffi"), ["src/preempt/preload_all.ts"]);
  assert.deepEqual([...reached].filter((file) => /^src\/(scope|loop|interrupt)/.test(file)), []);
});

function folderWith(files) {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(`${folder}/${name}`, text);
  return folder;
}

test("a circle is found through imports of types, re-exports and dynamic imports", () => {
  const files = {
    "a.ts": 'import type { B } from "./b.ts";',
    "b.ts": 'export * from "./c.ts";',
    "c.ts": 'type D = import("./d.ts").D;',
    "d.ts": 'const load = () => import("./a.ts");',
    "outside.ts": 'import "./a.ts";',
  };
  const graph = importGraph(folderWith(files), Object.keys(files));
  assert.deepEqual(circlesIn(graph), [["a.ts", "b.ts", "c.ts", "d.ts"]]);
});

test("a circle is found through a header, and through a call that no header shows", () => {
  const folder = folderWith({
    "a.h": '#include "b.h"',
    "a.c": '#include "a.h"\nvoid a(void) {}',
    "b.h": "",
    "b.c": "void a(void);\nvoid b(void) { a(); }",
    "outside.c": '#include "a.h"',
  });
  execFileSync("cc", ["-c", "a.c", "b.c", "outside.c"], { cwd: folder });
  const graph = nativeGraph(folder, (file) => `${folder}/${file.replace(/c$/, "o")}`);
  assert.deepEqual(circlesIn(graph), [["a", "b"]]);
});
