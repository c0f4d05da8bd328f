// A module that a scope is the first to require() has to be transformed there.
import assert from "node:assert/strict";
import { PRELOAD } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { EVINT, project, report, specifierOf } from "./project.js";

const test = suite(import.meta.url, BOTH_MODES);

const OPENING = `import { createRequire } from "node:module";
  import { checkpoint, withTimeout } from ${EVINT};
  const require = createRequire(import.meta.url);`;
const SPIN = "module.exports = () => { for (;;); };";
const SLOW = "// Slow.\n// This is no evint-no-preempt.";

/** A module that is quick to load, but whose transform takes `ms`. The preload has to be "./slow_down.js". */
function slowToTransform(ms, files) {
  return project({
    "slow.cjs": `${SLOW}\n${SPIN}`,
    // Where there may be a marker, the transform looks at each comment with a regular expression.
    "slow_down.js": `import ${specifierOf(PRELOAD)};
      const { exec } = RegExp.prototype;
      RegExp.prototype.exec = function (text) {
        if (text === " Slow.") for (const end = performance.now() + ${ms}; performance.now() < end;);
        return exec.call(this, text);
      };`,
    ...files,
  });
}

test("a deadline is put off by the time that the transform takes", async () => {
  for (const grace of ["Infinity", "60_000"]) {
    const app = slowToTransform(900, {
      "main.js": `${OPENING}
        const start = performance.now();
        try {
          withTimeout(800, () => {
            const spin = require("./slow.cjs");
            checkpoint();
            console.log("loaded");
            spin();
          }, { grace: ${grace} });
        } catch (error) {
          console.log(error.name, error.forced, performance.now() - start >= 1700);
        }`,
    });
    const result = await app.run("main.js", { preload: "./slow_down.js" });
    assert.deepEqual(result, { out: ["loaded", "TimeoutError false true"], err: [] });
  }
}, { slow: true });

test(
  "force comes on time all the same, and the next require() gets the module with checkpoints",
  async () => {
    const app = slowToTransform(600, {
      "main.js": `${OPENING}
      try {
        withTimeout(100, () => require("./slow.cjs"), { grace: 100 });
      } catch (error) {
        console.log(error.name, error.forced);
      }
      { ${report('{ slow: require("./slow.cjs") }')} }`,
    });
    const result = await app.run("main.js", { preload: "./slow_down.js" });
    assert.deepEqual(result, { out: ["TimeoutError true", "slow stopped"], err: [] });
  },
  { slow: true },
);

test("modules load whole, and get checkpoints, after forced stops all over the transform", async () => {
  const files = { "late.cjs": SPIN };
  for (let i = 0; i < 40; i++) {
    files[i + ".cjs"] = `${"for (const _ of []);\n".repeat(400)} exports.n = ${i};`;
  }
  const { out } = await project({
    ...files,
    "main.js": `${OPENING}
      const wrong = [];
      for (let i = 0; i < 40; i++) {
        try {
          withTimeout(i / 4, () => require("./" + i + ".cjs"), { grace: i % 3 * 4 });
        } catch (error) {
          if (error.name !== "TimeoutError") throw error;
        }
        if (require("./" + i + ".cjs").n !== i) wrong.push(i);
      }
      console.log(wrong.length);
      { ${report('{ late: require("./late.cjs") }')} }`,
  }).run("main.js");
  assert.deepEqual(out, ["0", "late stopped"]);
});

test("the transform loads no built-in module where a forced stop could strike", async () => {
  const app = project({
    "late.cjs": SPIN,
    "spy.js": `globalThis.asked = new Set();
      const { getBuiltinModule } = process;
      process.getBuiltinModule = (name) => (asked.add(name), getBuiltinModule(name));`,
    "preload.js": `import "./spy.js"; import ${specifierOf(PRELOAD)};`,
    "main.js": `${OPENING}
      withTimeout(30_000, () => {
        const before = new Set(asked);
        if (process.env.WARM) require("./late.cjs");
        console.log(JSON.stringify([asked.has(globalThis.Bun ? "node:path" : "node:crypto"), ...asked.difference(before)]));
      }, { grace: 200 });`,
  });
  // The first run caches the entry, so that the second starts with neither the parser nor a write to the
  // cache.
  await app.run("main.js", { preload: "./preload.js" });
  assert.deepEqual((await app.run("main.js", { preload: "./preload.js", env: { WARM: "1" } })).out, [
    "[true]",
  ]);
});

for (const preload of [PRELOAD, false]) {
  test(`a forced stop leaves no half-loaded module, ${preload ? "with" : "without"} the preload`, async () => {
    const counted = (name) => `// evint-no-preempt-file\nruns.push("${name}");`;
    const { out } = await project({
      "whole.cjs": counted("whole"),
      "outer.cjs": `${
        counted("outer")
      } require("./whole.cjs"); exports.answer = require("./inner.cjs").answer;`,
      "inner.cjs": `${
        counted("inner")
      } require("./job.cjs"); while (globalThis.isStuck); exports.answer = 42;`,
      // This one is being loaded too when the stop strikes, but outside the scope.
      "job.cjs": `${counted("job")}
        globalThis.isStuck = true;
        try {
          withTimeout(500, () => require("./outer.cjs"), { grace: 200 });
        } catch (error) {
          console.log("forced", error.forced);
        }
        globalThis.isStuck = false;
        console.log(require("./outer.cjs").answer);`,
      "main.js": `${OPENING}
        Object.assign(globalThis, { withTimeout, runs: [] });
        require("./job.cjs");
        console.log(runs.join());`,
    }).run("main.js", { preload });
    assert.deepEqual(out, ["forced true", "42", "job,outer,whole,inner,outer,inner"]);
  });
}
