// Every ts, js and c example in the README, the docs and the JSDoc is checked by a compiler. One fenced as
// "ts run" is also run, and one fenced as "ts preload" or "ts preload-all" is run under that preload. So is each
// program in examples/ and its servers/, under the preload if its opening comment mentions --preload.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import process from "node:process";
import { filesIn, temporaryFolder } from "../support/helpers.js";
import { PRELOAD, PRELOAD_ALL, root, run, runtime, scriptCommand } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { examplesIn } from "./extract.js";

const test = suite(import.meta.url);

const examples = [
  "README.md",
  ...filesIn(root, "docs", /\.md$/),
  "mod.ts",
  ...filesIn(root, "src", /\.ts$/),
].flatMap((path) => examplesIn(path));
const scripts = examples.filter(({ language }) => language === "ts" || language === "js");

function assertSucceeded({ code, signal, stdout, stderr }) {
  assert.equal(code, 0, `ended with ${signal ?? code}:\n${stdout}${stderr}`);
  // A callback that throws does not change the exit code.
  assert.doesNotMatch(stderr, /evint: (warning|a callback threw)/);
}

/** Writes them to a folder where Bun finds "evint". Deno has to be given the project's deno.json. */
function layOut(chosen) {
  const cwd = temporaryFolder();
  mkdirSync(`${cwd}/node_modules`);
  symlinkSync(root, `${cwd}/node_modules/evint`);
  symlinkSync(`${root}node_modules/sql.js`, `${cwd}/node_modules/sql.js`);
  const files = chosen.map(({ place, language, code }) => {
    const file = `${cwd}/${place.replace(/\W/g, "_")}.${language}`;
    writeFileSync(file, code);
    return file;
  });
  return { cwd, files };
}

const CONFIG = runtime === "deno" ? ["--config", `${root}deno.json`] : [];

for (const example of scripts.filter(({ mode }) => mode !== "check")) {
  test(`the example at ${example.place} runs`, async () => {
    assert.match(example.mode, /^(run|preload|preload-all)$/);
    const { cwd, files: [file] } = layOut([example]);
    const command = scriptCommand(file, {
      preload: { "preload": PRELOAD, "preload-all": PRELOAD_ALL }[example.mode],
    });
    assertSucceeded(await run(command.toSpliced(-1, 0, ...CONFIG), { cwd }));
  });
}

const programs = filesIn(root, "examples", /^(servers\/)?[^/]+\.ts$/);

for (const path of programs) {
  test(`${path} runs`, async () => {
    const [openingComment] = /^(\/\/.*\n|\/\*[^]*?\*\/\n)*/.exec(readFileSync(root + path, "utf8"));
    assertSucceeded(
      await run(scriptCommand(path, { preload: openingComment.includes("--preload") && PRELOAD })),
    );
  }, { slow: true });
}

// What follows does not depend on the runtime.
if (runtime === "deno") {
  const typeCheck = (chosen) =>
    run([process.execPath, "check", "--quiet", ...CONFIG, ...layOut(chosen).files], { timeout: 150_000 });

  test("every example has the right types", async () => {
    assert.ok(scripts.some(({ place }) => place.startsWith("docs/")));
    assert.ok(scripts.some(({ place }) => place.startsWith("src/")));
    assertSucceeded(await typeCheck(scripts));
  }, { slow: true, timeout: 180_000 });

  test("an example with a wrong type is found and refused", async () => {
    const source = '\n/**\n * ```ts\n * import { sleep } from "evint";\n * sleep("1");\n * ```\n */';
    const { code, stderr } = await typeCheck(examplesIn("wrong.ts", source));
    assert.equal(code, 1);
    assert.match(stderr, /TS2345[^]*wrong_ts_3\.ts:2/);
  }, { slow: true, timeout: 180_000 });

  test("every example in C compiles", async () => {
    const { files } = layOut(examples.filter(({ language }) => language === "c"));
    const strict = ["-Wall", "-Wextra", "-Werror", "-fsyntax-only", "-I", `${root}native/include`];
    assertSucceeded(await run(["cc", ...strict, ...files]));
  });
}
