import assert from "node:assert/strict";
import { tunedWorkloads, workloads } from "../../bench/preempt/workloads.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { project, specifierOf } from "./project.js";

const test = suite(import.meta.url);

test("real libraries give identical results under the preload", async () => {
  const app = project({
    "main.js": `import { createHash } from "node:crypto";
      import { tunedWorkloads, workloads } from ${specifierOf(`${root}bench/preempt/workloads.js`)};
      for (const [name, load] of Object.entries({ ...tunedWorkloads, ...workloads })) {
        const result = (await load())();
        console.log(name, result.length > 1000, createHash("sha256").update(result).digest("hex"));
      }`,
  });
  const plain = await app.run("main.js", { preload: false });
  const preloaded = await app.run("main.js", { env: { EVINT_DEBUG: "1" } });
  assert.deepEqual(preloaded.out, plain.out);
  for (const name in { ...tunedWorkloads, ...workloads }) {
    assert.ok(plain.out.some((line) => line.startsWith(`${name} true`)), `${name} gave no result`);
    const note = `evint: transformed ${root}node_modules/${name}/`;
    assert.ok(preloaded.err.some((line) => line.startsWith(note)), `${name} was not transformed`);
  }
}, { slow: true });
