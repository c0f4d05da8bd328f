// evint/plugin, from the installed tarball, in the real bundlers.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { decode } from "@jridgewell/sourcemap-codec";
import ts from "typescript";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, SLOW } from "./consumer.js";
import { tarball } from "./registries.js";

const test = suite(import.meta.url);

const TYPED = `interface Gone {}\n\nexport function spin(note: (text: string) => void): never {
  for (;;) note("mark:compiled");\n}\n`;

/** A package in CommonJS, and one that was compiled, with its map in another folder. */
function packages() {
  const compiled = ts.transpileModule(TYPED, { compilerOptions: { target: "esnext", sourceMap: true } });
  const map = {
    ...JSON.parse(compiled.sourceMapText),
    sources: ["../src/index.ts"],
    sourcesContent: [TYPED],
  };
  return {
    "node_modules/@some/common/package.json": '{ "main": "index.cjs" }',
    "node_modules/@some/common/index.cjs": `"use strict"; // é𝒳\r
      function spin(note) { /* é𝒳 */ while (true) note("mark:common"); } if (exports) exports.spin = spin;`,
    "node_modules/compiled/package.json": '{ "type": "module", "main": "index.js" }',
    "node_modules/compiled/index.js": compiled.outputText.replace("module.js.map", "maps/index.js.map"),
    "node_modules/compiled/maps/index.js.map": JSON.stringify(map),
    "node_modules/compiled/src/index.ts": TYPED,
  };
}

async function project(files) {
  const consumer = new Consumer();
  await consumer.run(["bun", "add", tarball]);
  await consumer.npm.stop();
  for (const name of ["esbuild", "rollup", "rolldown", "vite"]) {
    symlinkSync(`${root}node_modules/${name}`, `${consumer.folder}/node_modules/${name}`);
  }
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(`${consumer.folder}/${path}`), { recursive: true });
    writeFileSync(`${consumer.folder}/${path}`, text);
  }
  return consumer;
}

/** The line and the column of the quotation mark before `mark`. */
function placeOf(mark, text) {
  assert.ok(text.includes(mark), mark);
  const lines = text.slice(0, text.indexOf(mark) - 1).split("\n");
  return [lines.length - 1, lines.at(-1).length];
}

const MARKS = {
  "mark:typed": "bundled/main.ts",
  "mark:awaited": "bundled/main.ts",
  "mark:common": "node_modules/@some/common/index.cjs",
  "mark:compiled": "node_modules/compiled/src/index.ts",
};

function assertMapped({ folder }) {
  const read = (path) => readFileSync(resolve(folder, path), "utf8");
  const { mappings, sources, sourcesContent } = JSON.parse(read("out/main.js.map"));
  const [bundle, lines] = [read("out/main.js"), decode(mappings)];
  for (const [mark, path] of Object.entries(MARKS)) {
    const [line, column] = placeOf(mark, bundle);
    const [, source, ...place] = lines[line].findLast(([start]) => start <= column);
    assert.deepEqual(
      [resolve(folder, "out", sources[source]), ...place.slice(0, 2)],
      [resolve(folder, path), ...placeOf(mark, read(path))],
    );
    assert.equal(sourcesContent[source], read(path));
  }
}

const HOSTS = { esbuild: "node", bun: "bun", rollup: "bun", rolldown: "deno run -A", vite: "node" };

for (const [bundler, host] of Object.entries(HOSTS)) {
  test(`a minified bundle of ${bundler}'s is preempted on both runtimes, and its map is right`, async () => {
    const consumer = await project(packages());
    const { stderr } = await consumer.run(`${host} bundled/build.js ${bundler} bundled/main.ts`);
    assert.doesNotMatch(stderr, /no checkpoints/);
    assertMapped(consumer);
    await Promise.all(
      ["deno run -A", "bun"].flatMap((runtime) =>
        ["", "1"].map((EVINT_PORTABLE) =>
          consumer.runPreempted(`${runtime} out/main.js`, { env: { EVINT_PORTABLE } })
        )
      ),
    );
  }, SLOW);
}
