import assert from "node:assert/strict";
import { mkdirSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { suite } from "../support/suite.js";
import { installedFromGit, SLOW } from "./consumer.js";

const test = suite(import.meta.url);
const BUILDING = /^evint: building its native library/gm;

test("an install from git builds once, however many start at once, and then compiles", async () => {
  const { consumer, installed } = await installedFromGit();
  const notices = await Promise.all([1, 2, 3].map(() => consumer.runMainJob("bun main.js")));
  assert.equal(notices.join("").match(BUILDING)?.length, 1);
  assert.deepEqual(readdirSync(`${installed}/build`), ["libevint.so"]);
  assert.equal(await consumer.runMainJob("bun main.js"), "");
  await consumer.runPreempted("bun --preload evint/preempt unaware.js");

  await consumer.run("bun build --compile main.js --outfile program");
  await consumer.runCompiledAlone((...how) => consumer.runMainJob(...how));
}, SLOW);

test("a bundle from git has the library beside it, with the settings that the manual gives", async () => {
  const { consumer, installed } = await installedFromGit();
  await consumer.runMainJob("bun main.js");
  const from = (name) => JSON.stringify(import.meta.resolve(name));
  writeFileSync(
    `${consumer.folder}/bundle.js`,
    `import * as esbuild from ${from("esbuild")};
    import * as rolldown from ${from("rolldown")};
    const [input, platform, format] = [["main.js"], "node", "esm"];
    await Bun.build({ entrypoints: input, target: "bun", outdir: "a" });
    await esbuild.build({ entryPoints: input, bundle: true, platform, format, outdir: "b", loader: { ".so": "file" } });
    await rolldown.build({ input, platform, output: { dir: "c" }, moduleTypes: { ".so": "asset" } });`,
  );
  await consumer.run("bun bundle.js");
  rmSync(installed, { recursive: true });
  for (const folder of "abc") await consumer.runMainJob(`bun ${folder}/main.js`);
}, SLOW);

test("an install from git names the tools that are missing", async () => {
  const { consumer } = await installedFromGit();
  const PATH = `${consumer.folder}/bin`;
  mkdirSync(PATH);
  for (const tool of ["bun", "sh", "dirname", "make"]) {
    symlinkSync((await consumer.run(["sh", "-c", `command -v ${tool}`])).stdout.trim(), `${PATH}/${tool}`);
  }
  const { code, stderr } = await consumer.attempt("bun main.js", { env: { PATH } });
  assert.equal(code, 1);
  assert.match(stderr, /the build needs a C compiler, cmake\. .*apt-get install gcc libc6-dev cmake\n/);
}, SLOW);

test("a build that fails shows why, and leaves no library", async () => {
  const { consumer, installed } = await installedFromGit();
  writeFileSync(`${installed}/native/base/handle.c`, "#error broken on purpose\n");
  const { code, stderr } = await consumer.attempt("bun main.js");
  assert.equal(code, 1);
  assert.match(stderr, /the build failed:[^]*broken on purpose/);
  assert.deepEqual(readdirSync(`${installed}/build`), []);
}, SLOW);

test("a program compiled from git before the first build says what to do", async () => {
  const { consumer } = await installedFromGit();
  await consumer.run("bun build --compile main.js --outfile program");
  await consumer.runCompiledAlone(async (...how) => {
    const { code, stderr } = await consumer.attempt(...how);
    assert.equal(code, 1);
    assert.match(stderr, /neither the library nor its sources\n.*run the program once before you compile/);
  });
}, SLOW);
