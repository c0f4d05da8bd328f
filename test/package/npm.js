import assert from "node:assert/strict";
import { copyFileSync, readdirSync, readFileSync } from "node:fs";
import * as evint from "../../mod.ts";
import { exampleWith } from "../docs/extract.js";
import { filesIn } from "../support/helpers.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, SLOW } from "./consumer.js";
import { tarball, version } from "./registries.js";

const test = suite(import.meta.url);

async function installedWithBun() {
  const consumer = new Consumer();
  await consumer.run(["bun", "add", tarball]);
  await consumer.npm.stop();
  return consumer;
}

const codeIn = (folder) =>
  filesIn(folder, ".", /\.js$/).map((path) => readFileSync(`${folder}/${path}`)).join("\n");

test("the tarball runs on Bun", async () => {
  const consumer = await installedWithBun();
  assert.equal(await consumer.runMainJob("bun main.js"), "");
  await consumer.runPreempted("bun --preload evint/preempt unaware.js");
  await consumer.runPreempted("bun --preload evint/preempt-all everything.js");
  await consumer.runPreempted("bun --preload evint/preempt-all web_worker.js");
  const { stdout } = await consumer.run(["bun", "--print", 'require("evint").versions().evint']);
  assert.equal(stdout.trim(), version);
  await consumer.run(["bun", "--eval", '(await import("evint/instrument")).install()']);
}, SLOW);

test("the tarball runs on Deno from node_modules, with --allow-ffi alone", async () => {
  const consumer = new Consumer();
  await consumer.run(["npm", "install", "--no-audit", tarball]);
  await consumer.npm.stop();
  assert.equal(await consumer.runMainJob("deno run --allow-ffi main.js"), "");
  await consumer.runPreempted("deno run --allow-ffi --preload ./preload.js unaware.js");
}, SLOW);

test("the tarball runs on Deno as npm:evint, with the registry off", async () => {
  const consumer = new Consumer({ "deno.json": {} });
  await consumer.run("deno add npm:evint");
  await consumer.npm.stop();
  assert.equal(await consumer.runMainJob("deno run --allow-ffi main.js"), "");
  await consumer.runPreempted("deno run --allow-ffi --preload evint/preempt unaware.js");
  await consumer.runPreempted("deno run --allow-all --preload npm:evint/preempt unaware.js");
  await consumer.runPreempted("deno run --allow-ffi --allow-read --preload evint/preempt-all everything.js");
  await consumer.runPreempted("deno run --allow-all --preload evint/preempt-all web_worker.js");
  await consumer.run("deno check typed.ts");
}, SLOW);

test("the tarball serves in portable mode: on Deno with no permission, and on Bun when forced", async () => {
  const consumer = await installedWithBun();
  await consumer.runPreempted("deno run --preload ./preload.js timeouts.js");
  await consumer.runPreempted("bun --preload evint/preempt timeouts.js", { env: { EVINT_PORTABLE: "1" } });
  await consumer.runPreempted("bun --preload evint/preempt-all everything.js", {
    env: { EVINT_PORTABLE: "1" },
  });
}, SLOW);

test("the tarball has the licences and the header, and no install script or path of ours", async () => {
  const installed = `${(await installedWithBun()).folder}/node_modules/evint`;
  const read = (path) => readFileSync(`${installed}/${path}`, "latin1");
  assert.match(read("LICENSE"), /MIT/);
  assert.match(read("LICENSE-libev"), /Copyright .* Marc Alexander Lehmann[^]*in binary form[^]*SUCH DAMAGE/);
  assert.match(read("native/include/evint_signal.h"), /evint_signal_func/);
  assert.equal(JSON.parse(read("package.json")).scripts, undefined);

  const code = codeIn(installed);
  for (const build of ["x64", "arm64", "x64-musl", "arm64-musl"]) {
    const library = readFileSync(`${root}build/pack/${build}/libevint.so`);
    assert.ok(code.includes(`"${library.toString("base64")}"`), build);
    assert.ok(!library.includes(root));
  }
  assert.ok(!code.includes(root));
  const sources = readdirSync(installed, { recursive: true }).filter((path) => /(?<!\.d)\.ts$/.test(path));
  assert.deepEqual(sources, []);
}, SLOW);

test("bundling has kept the names of the exports, and the prefix of built-in modules", async () => {
  const consumer = await installedWithBun();
  const namesOf = (module) => Object.keys(module).sort().map((key) => `${key}: ${module[key].name}`).join();
  const { stdout } = await consumer.run(["bun", "--print", `(${namesOf})(require("evint"))`]);
  assert.equal(stdout.trim(), namesOf(evint));
  const imports = codeIn(`${consumer.folder}/node_modules/evint`).match(/^(import|\} from)\b.*";$/gm);
  assert.deepEqual(imports.filter((line) => !/"(node:|\.)[^"]*";$/.test(line)), [
    'import { RegExpValidator } from "@eslint-community/regexpp";',
  ]);
}, SLOW);

test("a consumer's strict tsc accepts the declarations", async () => {
  const consumer = await installedWithBun();
  const strict = { strict: true, exactOptionalPropertyTypes: true, noUncheckedSideEffectImports: true };
  const settings = [
    { module: "nodenext", lib: ["es2022"], types: ["node"], typeRoots: [`${root}node_modules/@types`] },
    { module: "preserve", lib: ["es2022", "dom"], types: [] },
  ];
  for (const setting of settings) {
    const compilerOptions = { ...strict, ...setting, target: "es2022", noEmit: true };
    consumer.writeJson("tsconfig.json", { compilerOptions, files: ["typed.ts"] });
    await consumer.run(["bun", `${root}node_modules/typescript/bin/tsc`]);
  }
}, SLOW);

test("Node.js can import the tarball, and is told on first use what to run instead", async () => {
  const consumer = await installedWithBun();
  const { code, stderr } = await consumer.attempt("node main.js");
  assert.equal(code, 1);
  assert.match(stderr, /Error: evint needs the FFI of Deno or Bun/);
}, SLOW);

test("a program that Bun compiled runs alone, and leaves nothing behind", async () => {
  const consumer = await installedWithBun();
  await consumer.run("bun build --compile main.js --outfile program");
  await consumer.runCompiledAlone((...how) => consumer.runMainJob(...how));
}, SLOW);

test("a program that Bun compiled by the manual's recipe is preempted", async () => {
  const consumer = await installedWithBun();
  const recipe = exampleWith("docs/install.md", "Bun.build");
  copyFileSync(`${consumer.folder}/unaware.js`, `${consumer.folder}/main.ts`);
  await consumer.run(["bun", "--eval", recipe]);
  await consumer.runCompiledAlone((...how) => consumer.runPreempted(...how));
}, SLOW);
