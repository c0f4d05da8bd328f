import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, SLOW } from "./consumer.js";
import { jsrRegistry } from "./registries.js";

const test = suite(import.meta.url);
const inPackage = { cwd: `${root}dist/jsr` };

test("the JSR package passes a dry run and the documentation lint", async () => {
  const publisher = new Consumer();
  const { stderr } = await publisher.run("deno publish --dry-run --allow-dirty", inPackage);
  assert.doesNotMatch(stderr, /warning/i);
  const entries = Object.values(JSON.parse(readFileSync(`${root}dist/jsr/deno.json`, "utf8")).exports);
  await publisher.run(["deno", "doc", "--lint", ...entries], inPackage);
}, SLOW);

test("a project can link to dist/jsr in place of the registry", async () => {
  const consumer = new Consumer({
    "deno.json": { links: [inPackage.cwd], imports: { evint: "jsr:@evint/evint" } },
  });
  await consumer.runMainJob("deno run --allow-ffi main.js");
  await consumer.runPreempted("deno run --allow-ffi --preload evint/preempt unaware.js");
}, SLOW);

test("a jsr: import runs with --allow-ffi alone, and again with the registries off", async () => {
  const jsr = jsrRegistry();
  const publisher = new Consumer();
  publisher.env.JSR_URL = jsr.url;
  await publisher.run("deno publish --allow-dirty --no-check --no-provenance --token=none", inPackage);
  assert.match(readFileSync(`${jsr.folder}/LICENSE-libev`, "utf8"), /Marc Alexander Lehmann/);

  const consumer = new Consumer({ "deno.json": { imports: { evint: "jsr:@evint/evint" } } });
  consumer.env.JSR_URL = jsr.url;
  const runBoth = async () => {
    await consumer.runMainJob("deno run --allow-ffi main.js");
    await consumer.runPreempted("deno run --allow-ffi --preload jsr:@evint/evint/preempt unaware.js");
    await consumer.runPreempted("deno run --allow-all --preload evint/preempt unaware.js");
    await consumer.runPreempted("deno run --allow-all --preload evint/preempt-all everything.js");
    await consumer.runPreempted("deno run --preload evint/preempt timeouts.js");
  };
  await runBoth();
  await consumer.run("deno check typed.ts");
  await Promise.all([jsr.stop(), consumer.npm.stop()]);
  await assert.rejects(fetch(jsr.url));
  await runBoth();
}, SLOW);
