// Holds the code to the layout that docs/architecture.md describes.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { filesIn, temporaryFolder } from "../support/helpers.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { circlesIn, importGraph, nativeGraph, reachableFrom } from "./graph.js";

const test = suite(import.meta.url);

const graphOf = (...folders) =>
  importGraph(root, ["mod.ts", ...folders.flatMap((folder) => filesIn(root, folder, /\.ts$/))]);
const library = () =>
  nativeGraph(`${root}native`, (file) => `${root}build/CMakeFiles/evint_objects.dir/native/${file}.o`);

const edgesOf = (graph) => [...graph].flatMap(([unit, used]) => [...used].map((target) => [unit, target]));

const BELOW_LOOPS = ["ffi/", "src/common/", "src/context/", "src/interrupt/"];
const LOOPS = ["src/loop/core/", "src/loop/watchers/", "src/loop/"];
const [ALLOWANCE, FRAGILE_WORK] = ["src/scope/force/allowance.ts", "src/scope/force/fragile_work.ts"];
const SCOPE_PARTS = ["limit_notice", "outcome", "scope_stack", "stop_shield", "stopper", "triggers"]
  .map((name) => `src/scope/${name}.ts`);

/** What each folder may import besides its own files. Of two folders that hold a file, the first counts. */
const MAY_IMPORT = {
  "ffi/": [],
  "src/common/": ["ffi/"],
  "src/instrument/": ["src/common/inserted_globals.ts"],
  "src/context/": ["ffi/", "src/common/"],
  "src/interrupt/": ["ffi/", "src/common/", "src/context/"],
  "src/loop/core/": BELOW_LOOPS,
  "src/loop/watchers/": [...BELOW_LOOPS, "src/loop/core/"],
  "src/loop/": [...BELOW_LOOPS, ...LOOPS],
  "src/alarm/": [...BELOW_LOOPS, "src/loop/"],
  "src/scope/force/": [...BELOW_LOOPS, ...LOOPS, ...SCOPE_PARTS, "src/scope/async/async_scope.ts"],
  "src/scope/async/": [...BELOW_LOOPS, ...SCOPE_PARTS, ALLOWANCE],
  "src/scope/": [...BELOW_LOOPS, "src/scope/async/", "src/scope/force/mod.ts", ALLOWANCE],
  "src/preempt/": [...BELOW_LOOPS, "src/instrument/", ALLOWANCE, FRAGILE_WORK],
  "src/stall/preload.ts": [...BELOW_LOOPS, "src/stall/", "src/preempt/"],
  "src/stall/": [...BELOW_LOOPS, ALLOWANCE],
  "src/testing/": [...BELOW_LOOPS, ...SCOPE_PARTS, "src/scope/async/", "src/scope/force/", "src/preempt/"],
};

/** Each may use only itself and those before it. */
const NATIVE_FOLDERS = ["include", "base", "interrupt", "signal", "context", "libev", "watcher", "loop"];

test("no TypeScript files import one another in a circle", () => {
  assert.deepEqual(circlesIn(graphOf("src", "ffi", "bench", "scripts", "examples")), []);
});

test("no units of C rest on one another in a circle", () => {
  assert.deepEqual(circlesIn(library()), []);
});

test("imports between folders point one way", () => {
  const folderOf = (path) => Object.keys(MAY_IMPORT).find((folder) => path.startsWith(folder));
  const wrong = edgesOf(graphOf("src", "ffi")).filter(([file, target]) => {
    if (file === "mod.ts" || !target.endsWith(".ts")) return false;
    const allowed = [folderOf(file), ...MAY_IMPORT[folderOf(file)]];
    return !allowed.includes(folderOf(target)) && !allowed.includes(target);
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

test("mod.ts loads no package, and the transform nothing of the runtime's but Buffer", () => {
  const graph = graphOf("src", "ffi");
  const outsideOf = (...files) => [...reachableFrom(graph, files)].filter((target) => !graph.has(target));
  assert.deepEqual(outsideOf("mod.ts").filter((name) => !name.startsWith("node:")), []);
  const transform = outsideOf(...filesIn(root, "src/instrument", /\.ts$/));
  assert.deepEqual(transform.sort(), ["@babel/parser", "meriyah", "node:buffer"]);
});

test("the preload loads neither scopes nor loops", () => {
  for (const file of [ALLOWANCE, FRAGILE_WORK]) {
    assert.deepEqual([...importGraph(root, [file]).get(file)], []);
  }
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
