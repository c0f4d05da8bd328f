// evint/plugin, from the installed tarball, in the real bundlers.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { decode } from "@jridgewell/sourcemap-codec";
import { esbuildPlugin, rollupPlugin } from "../../src/plugin/mod.ts";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, SLOW } from "./consumer.js";
import { tarball } from "./registries.js";

const test = suite(import.meta.url);

const TYPED = `interface Gone {}\n\nexport function spin(note: (text: string) => void): never {
  for (;;) note("mark:compiled");\n}\n`;

/** A package in CommonJS, and one that was compiled, with its map in another folder. */
async function packages() {
  const { default: ts } = await import("typescript");
  const compiled = ts.transpileModule(TYPED, { compilerOptions: { target: "esnext", sourceMap: true } });
  const map = {
    ...JSON.parse(compiled.sourceMapText),
    sources: ["../src/index.ts"],
    sourcesContent: [TYPED],
  };
  return {
    "node_modules/@some/common/package.json": '{ "main": "index.cjs" }',
    "node_modules/@some/common/index.cjs": `"use strict"; // é𝒳\r
      function spin(note) { /* é𝒳 */ while (true) note("mark:common"); } 
      function isWords(text) { return /^(\\w+ ?)*$/.test(text); } if (exports) Object.assign(exports, { isWords, spin });`,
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
    const consumer = await project(await packages());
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

const LOOP = "export function spin(note) { for (;;) note(); }";
const checksIn = (text) => text.match(/__evintWord\.serve\([^)]*\)/g) ?? [];

/** Runs `code`, as a configuration in CommonJS would, and returns what that has printed. */
function script(consumer, host, code) {
  const head = 'const { esbuildPlugin, rollupPlugin } = require("evint/plugin");';
  writeFileSync(`${consumer.folder}/script.cjs`, `${head} (async () => { ${code} })();`);
  return consumer.run(`${host} script.cjs`);
}

test("what is not code, not included or not parsable is left to esbuild and Bun.build", async () => {
  const consumer = await project({
    "app/main.js": `import text from "./text.js" with { type: "text" }; import raw from "./raw.cjs";
      import * as deep from "./deep.js"; import * as other from "../other.js";
      import * as own from "./node_modules/evint/index.js"; export { text, raw, deep, other, own }; ${LOOP}`,
    "app/text.js": LOOP,
    "app/raw.cjs": LOOP,
    "app/deep.js": `${LOOP}/*${" ".repeat(16 << 20)}*/`,
    "app/node_modules/evint/index.js": LOOP,
    "other.js": LOOP,
  });
  const options = `{ entryPoints: ["app/main.js"], entrypoints: ["app/main.js"], loader: { ".cjs": "text" },
    plugins: [esbuildPlugin({ include: "/app/" })] }`;
  const builds = {
    node: `const { entrypoints, ...options } = ${options};
      const { outputFiles } = await require("esbuild").build({ ...options, bundle: true, write: false });
      console.log(outputFiles[0].text);`,
    bun: `console.log(await (await Bun.build(${options})).outputs[0].text());`,
  };
  for (const [host, code] of Object.entries(builds)) {
    const { stdout, stderr } = await script(consumer, host, code);
    assert.equal(checksIn(stdout).length, 1);
    assert.equal(stdout.split(LOOP).length - 1, 2);
    assert.deepEqual(stderr.match(/\w+\.js gets no checkpoints: the source has/g), [
      "deep.js gets no checkpoints: the source has",
    ]);
  }
}, SLOW);

test(
  "Rollup gives checks to what another plugin compiles, and warns of what only that can parse",
  async () => {
    const consumer = await project({
      "app.js": 'export * as a from "./a.component"; export * as b from "./b.js";',
      "a.component": `<script>${LOOP}</script>`,
      "b.js": `<script>${LOOP} // </`,
    });
    const { stdout, stderr } = await script(
      consumer,
      "node",
      `const compiler = { transform: (code) => code.replace(/<.?script>/g, "") };
    const bundle = await require("rollup").rollup({ input: "app.js", plugins: [rollupPlugin(), compiler] });
    console.log((await bundle.generate({})).output[0].code);`,
    );
    assert.equal(checksIn(stdout).length, 1);
    assert.match(stderr, /^[^\n]*evint[^\n]*\/b\.js gets no checkpoints: [^\n]+\n$/);
  },
  SLOW,
);

test(
  "evint works in a bundle in CommonJS, as esbuild makes by default and Bun does for bytecode",
  async () => {
    const consumer = await project({});
    await script(
      consumer,
      "bun",
      `const plugins = [esbuildPlugin()];
    const forNode = { bundle: true, platform: "node", keepNames: true, minify: true, outfile: "out.cjs" };
    await require("esbuild").build({ ...forNode, entryPoints: ["unaware.js"], plugins });
    await Bun.build({ entrypoints: ["unaware.js"], target: "bun", bytecode: true, outdir: "out", plugins });`,
    );
    await Promise.all(
      ["deno run -A out.cjs", "bun out.cjs", "bun out/unaware.js"].map((it) => consumer.runPreempted(it)),
    );
  },
  SLOW,
);

test("regexp is refused unless the bundle has the plugin's own copy of evint", async () => {
  const consumer = await project({
    "app/main.js": 'import "evint";',
    "app/node_modules/evint/index.js": "console.log();",
  });
  const { stdout } = await script(
    consumer,
    "node",
    `const esbuild = (options) => require("esbuild").build({
      ...options, bundle: true, write: false, logLevel: "silent", plugins: [esbuildPlugin({ regexp: true })],
    });
    const rollup = (options) => require("rollup").rollup({ ...options, plugins: [rollupPlugin({ regexp: true })] });
    const print = (error) => console.log(error.message);
    await esbuild({ entryPoints: ["app/main.js"] }).catch(print);
    await esbuild({ entryPoints: ["main.js"], packages: "external" }).catch(print);
    await (await rollup({ input: "main.js", external: ["evint"] })).generate({}).catch(print);`,
  );
  assert.match(stdout, /but it has .*app\/node_modules\/evint\/index\.js([^]*but it is external){2}/);
}, SLOW);

test("regexp leaves a script its `this`", async () => {
  const consumer = await project({
    "app/package.json": "{}",
    "app/main.js": 'console.log(require("./script.js").cut("bab").join());',
    "app/script.js": "(function (root) { root.cut = (text) => text.split(/a+/); })(this);",
  });
  await script(
    consumer,
    "bun",
    `const [entries, plugins] = [["app/main.js"], [esbuildPlugin({ regexp: true })]];
    await require("esbuild").build({ entryPoints: entries, bundle: true, platform: "node", outfile: "a.cjs", plugins });
    await Bun.build({ entrypoints: entries, target: "bun", outdir: ".", naming: "b.js", plugins });
    const settings = { input: entries, platform: "node", output: { file: "c.js", codeSplitting: false } };
    await (await import("rolldown")).build({ ...settings, plugins: [rollupPlugin({ regexp: true })] });`,
  );
  for (const file of ["a.cjs", "b.js", "c.js"]) {
    assert.equal((await consumer.run(`bun ${file}`)).stdout, "b,b\n");
  }
}, SLOW);

test(
  "Vite's development server guards matches, and its build for browsers gets nothing of evint's",
  async () => {
    const consumer = await project({
      "server.js": `import { withTimeout } from "evint"; import "./client.js";
      try { withTimeout(20, () => /^(a+)+$/.test("a".repeat(60) + "!")); } catch (error) { console.log(error.name); }`,
      "client.js": 'for (const part of "bab".split(/a+/)) console.log(part);',
    });
    const { stdout } = await script(
      consumer,
      "bun",
      `const vite = await import("vite");
    const settings = () => ({ configFile: false, logLevel: "warn", plugins: [rollupPlugin({ regexp: true })] });
    const { output } = await vite.build({ ...settings(), build: { write: false, rolldownOptions: { input: "client.js" } } });
    console.log(output[0].code.includes("evint"));
    const server = await vite.createServer({ ...settings(), server: { middlewareMode: true, ws: false, watch: null } });
    await server.ssrLoadModule("/server.js");
    await server.close();`,
    );
    assert.equal(stdout, "false\nb\nb\nTimeoutError\n");
  },
  SLOW,
);

test("the plugins fit the bundlers' types", async () => {
  const consumer = await project({});
  const compilerOptions = { strict: true, module: "nodenext", noEmit: true, skipLibCheck: true, types: [] };
  consumer.writeJson("tsconfig.json", { compilerOptions, files: ["bundled/plugins.ts"] });
  await consumer.run(["bun", `${root}node_modules/typescript/bin/tsc`]);
}, SLOW);

test("wrong options are refused at once, and so is the wrong plugin", async () => {
  for (const [name, start] of [["rollup", "rollup"], ["rolldown", "build"], ["vite", "build"]]) {
    const bundler = await import(name);
    await assert.rejects(
      async () => await bundler[start]({ plugins: [esbuildPlugin()] }),
      /need rollupPlugin/,
    );
  }
  assert.throws(() => esbuildPlugin().setup({ onLoad() {} }), /preload evint\/preempt/);
  for (const plugin of [esbuildPlugin, rollupPlugin]) {
    assert.throws(() => plugin({ wasm: true }), /^TypeError: A key of options must be one of "include"/);
    assert.throws(() => plugin({ exclude: [1] }), /^TypeError: Each pattern of exclude must be a string/);
    assert.throws(() => plugin({ regexp: /a/ }), /^TypeError: regexp must be true or false/);
  }
});
