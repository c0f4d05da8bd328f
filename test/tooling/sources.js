// Source as people save it.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { SLOW } from "../package/consumer.js";
import { suite } from "../support/suite.js";
import { App, assertWarnings, OUTCOME, runOn, RUNTIMES, SPIN } from "./app.js";

const test = suite(import.meta.url);

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, "utf16le");
const SCRIPT = `#!/usr/bin/env deno\nexport const text = \`é€😀\n\`;\n${SPIN}\n`;
const TYPED = `${SCRIPT}export const cast = <number> 1;\n`;

/** Prints each module's text, or that it was refused, and on stderr how its endless function ended. */
const importing = (names) =>
  `${OUTCOME}
  for (const name of ${JSON.stringify(names)}) {
    const module = await import("./" + name).catch(() => undefined);
    console.log(name, module ? JSON.stringify(module.text) : "refused");
    if (module?.default) console.error(name, outcome(module.default));
  }`;

for (const runtime of RUNTIMES) {
  const run = `${runOn(runtime)} main.js`;

  test(`on ${runtime}, a byte order mark, CRLF and capitals change nothing`, async () => {
    const files = {
      "mark.js": `\uFEFF${SCRIPT}`,
      "mark.ts": `\uFEFF${TYPED}`,
      "crlf.js": SCRIPT.replaceAll("\n", "\r\n"),
      "crlf.ts": TYPED.replaceAll("\n", "\r\n"),
      "latin.js": Buffer.from(`// é\nexport const text = "";${SPIN}`, "latin1"),
      "UPPER.TS": `${SCRIPT}export const typed: number = 1;`,
      "UPPER.MJS": SCRIPT,
    };
    const app = await App.with({ ...files, "main.js": importing(Object.keys(files)) });
    assert.doesNotMatch((await app.compare(run)).result, /refused/);
    const outcomes = Object.keys(files).map((name) => `${name} stopped\n`).join("");
    assert.equal((await app.succeed(run)).stderr, outcomes);
    app.write({ "MAIN.TS": `${OUTCOME} console.log(outcome((): void => { for (;;); }));` });
    assert.equal((await app.succeed(`${runOn(runtime)} ./MAIN.TS`)).stdout, "stopped\n");
  }, SLOW);

  test(`on ${runtime}, a file in UTF-16 is left to the runtime, with a warning`, async () => {
    const files = { "le.js": utf16(SCRIPT), "le.ts": utf16(TYPED), "be.js": utf16(SCRIPT).swap16() };
    const app = await App.with({ ...files, "main.js": importing(Object.keys(files)) });
    const warnings = Object.keys(files).map((name) => new RegExp(`^${name} .* not saved as UTF-8$`));
    assert.match((await app.compare(run, { warnings })).result, /^le.js "é€😀\\n"\nle.ts "é€😀\\n"\n/);
  }, SLOW);

  test(`on ${runtime}, invalid code stays invalid`, async () => {
    const files = {
      "class.js": "while (false) class A {}",
      "const.js": "for (const a of []) const b = 1;",
      "function.js": "export {}; while (false) function f() {}",
      "semicolon.js": "do console.log while (false);",
      "semicolon.cjs": "while (false) a b",
    };
    const app = await App.with({ ...files, "main.js": importing(Object.keys(files)) });
    const [plain, preloaded] = [await app.run(run, { preload: false }), await app.run(run)];
    assert.equal(preloaded.stdout, plain.stdout);
    assert.ok(plain.stdout.match(/refused/g).length >= 4, plain.stdout);
  }, SLOW);

  test(`on ${runtime}, a script that is imported as text is left alone`, async () => {
    const names = ["static.ts", "$dollar.js", "dynamic.js", "computed.js", "options.js"];
    const app = await App.with({
      ...Object.fromEntries(names.map((name) => [name, TYPED])),
      "code.js": SPIN,
      "main.js": `import first from "./static.ts" with { type: "text" };
        import second from "./$dollar.js" with { type: "text", /* A comment. */ };
        // import code from "./code.js" with { type: "text" };
        ${OUTCOME}
        const texts = [first, second, (await import("./dynamic.js", { with: { type: "text" } })).default];
        texts.push((await import("./computed" + ".js", { with: { "type": "text" } })).default);
        const options = { with: { type: "text" } }, name = "./options.js";
        texts.push((await import(name, options)).default);
        console.log(JSON.stringify(texts));
        console.error(outcome((await import("./code.js")).default));`,
    });
    assert.deepEqual(JSON.parse((await app.compare(run)).result), names.map(() => TYPED));
    assert.equal((await app.succeed(run)).stderr, "stopped\n");
  }, SLOW);
}

test(
  "Bun's other ways to import a script as data leave it alone, and one that is code too is named",
  async () => {
    const names = ["raw.js", "url.js", "chosen.mjs", "file.js", "base64.js", "required.js", "both.js"];
    const app = await App.with({
      "bunfig.toml": '[loader]\n".mjs" = "text"',
      ...Object.fromEntries(names.map((name) => [name, SCRIPT])),
      "main.js":
        `import raw from "./raw.js?a&raw"; import url from "./url.js?url"; import chosen from "./chosen.mjs";
      import file from "./file.js" with { type: "file", embed: "true" };
      import base64 from "./base64.js" with { type: "base64" };
      import both from "./both.js" with { type: "text" }; import { text } from "./both.js";
      const required = require("./required.js", { type: "text" }).default;
      console.log(JSON.stringify([raw, chosen, required, both, text, file, url, base64]));`,
    });
    const { result } = await app.compare("bun @ main.js", { warnings: [/^both.js .* as code or as data$/] });
    assert.deepEqual(JSON.parse(result).slice(0, 6), [SCRIPT, SCRIPT, SCRIPT, SCRIPT, "é€😀\n", "file.js"]);
  },
  SLOW,
);

test("Deno's --ext and --seed mean what they do without the preload", async () => {
  const app = await App.with({
    "tool": "const f = 0, b = 1, c = 2; for (const _ of [1]) console.log(f<b>(c), crypto.randomUUID());",
  });
  assert.match((await app.compare("deno run -A --seed=1 --ext=js @ tool")).result, /^false /);
}, SLOW);

test("on Deno, a declaration file and a file of no known kind are Deno's to judge", async () => {
  const app = await App.with({
    "types.d.ts": "export declare const a: number;",
    "script.other": SPIN,
    "types.js": 'import "./types.d.ts"; console.log("loaded");',
    "other.js": 'import "./script.other";',
  });
  assert.deepEqual(await app.compare("deno run -A @ types.js"), { code: 0, result: "loaded\n" });
  assert.equal((await app.compare("deno run -A @ other.js", { warnings: [/extension/] })).code, 1);
}, SLOW);

const TO_MINIFY = `function outer(n: number): number {
  for (let i = 0; i < n; i++) n += String(i).length - 1;
  return inner(n) + 1;
}
function inner(n: number): number {
  while (n > 100) n--;
  console.log(new Error("here").stack!.match(/[\\w.]+:\\d+:\\d+/g)!.slice(0, 2).join(" "));
  console.error(String(outer).includes(["__ev", "int"].join("")) ? "checked" : "unchecked");
  return n > 1000 ? outer(n) : n;
}
outer(3);
`;

// For each way to build, the runtimes whose maps evint can adjust.
const BUILDS = {
  "--target=bun --sourcemap=linked": RUNTIMES,
  "--target=bun --sourcemap=inline": RUNTIMES,
  "--target=bun --sourcemap=external": ["bun"],
  "--target=browser --sourcemap=linked": ["deno"],
  "--target=browser --sourcemap=inline": ["deno"],
  "--target=node --sourcemap=linked --format=cjs": [],
  "--target=node --sourcemap=inline --format=cjs": [],
};

test("positions in a minified file with a source map stay right", async () => {
  const app = await App.with({ "written.ts": TO_MINIFY });
  for (const [index, [flags, adjusted]] of Object.entries(BUILDS).entries()) {
    const name = flags.includes("cjs") ? "min.cjs" : "min.js";
    await app.succeed(`bun build written.ts --minify ${flags} --outdir=${index} --entry-naming=${name}`);
    for (const runtime of RUNTIMES) {
      const command = `${runOn(runtime)} ${index}/${name}`;
      const isAdjusted = adjusted.includes(runtime);
      const warnings = isAdjusted ? [] : [/min.c?js runs without checkpoints: it is minified/];
      const { code, result } = await app.compare(command, { warnings });
      assert.equal(code, 0);
      if (!isAdjusted) continue;
      assert.match(result, /^written.ts:7:\d+ written.ts:3:\d+$/m, command);
      const warm = await app.succeed(command);
      assert.deepEqual([warm.stdout, warm.stderr], [result, "checked\n"], command);
      assertWarnings(warm, []);
    }
  }
  // Without permission to read the map, evint cannot adjust it.
  const { result } = await app.compare("deno run --allow-ffi @ 0/min.js", { warnings: [/minified/] });
  assert.match(result, /^written.ts:7:/);
}, SLOW);

test("compiled code that is not minified keeps its checkpoints, however flat", async () => {
  const map = "\n//# sourceMappingURL=a.map";
  const app = await App.with({
    "constants.cjs": `exports.a=1;${map}`,
    "spin.cjs": `module.exports = () => { for (;;); };${map}`,
    "main.js":
      `import "./constants.cjs"; import spin from "./spin.cjs"; ${OUTCOME} console.log(outcome(spin));`,
  });
  for (const runtime of RUNTIMES) {
    const { stdout, warnings } = await app.succeed(`${runOn(runtime)} main.js`);
    assert.deepEqual([stdout, warnings], ["stopped\n", []]);
  }
}, SLOW);
