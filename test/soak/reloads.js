// A program is saved again and again under `deno run --watch` or `bun --hot`. Every version must run whole.
import assert from "node:assert/strict";
import { renameSync, writeFileSync } from "node:fs";
import process from "node:process";
import { createInterface } from "node:readline";
import { delay, temporaryFolder } from "../support/helpers.js";
import { PRELOAD_ALL, root, run, runtime, scriptCommand } from "../support/processes.js";
import { random, repeat, settings } from "./trial.js";
import { assertFlat } from "./usage.js";

const WARM_UPS = 10;

const folder = temporaryFolder();
const usages = [];

function save() {
  writeFileSync(
    `${folder}/draft`,
    `import { run } from "${root}test/soak/reloaded.js"; await run(${usages.length});`,
  );
  renameSync(`${folder}/draft`, `${folder}/main.mjs`);
}

save();
let child;
const command = scriptCommand("main.mjs", { preload: PRELOAD_ALL }).toSpliced(
  -1,
  0,
  runtime === "deno" ? "--watch" : "--hot",
);
const ended = run(command, {
  cwd: folder,
  timeout: 280_000 + 10 * settings.ms,
  onStart: (started) => child = started,
});
const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
// A run that fails leaves the process waiting for the next change.
child.stderr.once("data", () => delay(100).then(() => process.kill(child.pid, "SIGKILL")));

async function usageOf(version) {
  for (;;) {
    const { value, done } = await lines.next();
    if (done) assert.fail(`version ${version} did not finish:\n${(await ended).stderr}`);
    const usage = JSON.parse(value);
    // The runtime may have run the one before twice.
    if (usage.version === version) return usage;
  }
}

async function reload() {
  // Bun ignores a change that comes within 100 ms of the last, and Deno starts to watch after the program does.
  await delay(150 + random(100));
  save();
  usages.push(await usageOf(usages.length));
}

/** The runtimes' own descriptors come and go, so it is the lowest of five runs that counts. */
function lowest(from) {
  const runs = usages.slice(from, from + 5);
  return Object.fromEntries(
    Object.keys(runs[0]).map((key) => [key, Math.min(...runs.map((run) => run[key]))]),
  );
}

usages.push(await usageOf(0));
while (usages.length < WARM_UPS) await reload();
await repeat(reload, () => usages.length - WARM_UPS, () => `${usages.length} reloads`);
process.kill(child.pid, "SIGKILL");
await ended;
assertFlat(lowest(WARM_UPS - 5), lowest(usages.length - 5));
