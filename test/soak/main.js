// ./dev soak: puts evint under load and faults, on both runtimes. Each trial runs in a process of its own.
import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import process from "node:process";
import { parseArgs } from "node:util";
import { delay } from "../support/helpers.js";
import { PRELOAD_ALL, root, run } from "../support/processes.js";
import { seededRandom } from "./random.js";

const RUNTIMES = { deno: ["deno", "run", "--allow-all", "--quiet"], bun: ["bun"] };
// A run of this length or more must also reach the counts below. A shorter one, its share of them.
const FULL_SECONDS = 120;
const COUNTS = {
  raises: 100e6,
  channels: 20e6,
  workers: 1000,
  scopes: 200_000,
  servers: 20_000,
  stalls: 300,
  wasm: 2000,
  reloads: 100,
};

function readOptions() {
  try {
    const options = { seed: { type: "string" }, seconds: { type: "string" } };
    const { seed = Date.now() % 1e6, seconds = FULL_SECONDS } = parseArgs({ options }).values;
    if (!Number.isInteger(Number(seed)) || !(seconds > 0)) throw new Error("both options take a number");
    return { seed: Number(seed), seconds: Number(seconds) };
  } catch (error) {
    console.error(`soak: ${error.message}\nUsage: ./dev soak [--seed N] [--seconds N]`);
    process.exit(2);
  }
}

const { seed, seconds } = readOptions();
const random = seededRandom(seed);
const share = Math.min(seconds / FULL_SECONDS, 1);

async function runTrial(runtime, name, settings, { expectedCode = 0, onStart, flags = [] } = {}) {
  const command = [...RUNTIMES[runtime], ...flags, `${root}test/soak/${name}.js`, JSON.stringify(settings)];
  const { code, signal, stdout, stderr } = await run(command, {
    timeout: 300_000 + 10 * (settings.ms ?? 0),
    onStart,
  });
  assert.equal(signal ?? code, expectedCode, `ended with ${signal ?? code}:\n${stdout}${stderr}`);
}

const showProgress = (runtime) => (child) =>
  child.stdout.on("data", (text) => process.stdout.write(text.replace(/^(?=.)/gm, `  ${runtime}: `)));

async function stopAndContinue(child) {
  // Deno's child.kill() sends only the first signal.
  const send = (signal) =>
    child.exitCode === null && child.signalCode === null && process.kill(child.pid, signal);
  try {
    while (send("SIGSTOP")) {
      await delay(random(40));
      send("SIGCONT");
      await delay(random(200));
    }
  } catch (error) {
    if (error.code !== "ESRCH") throw error;
  }
}

/** A trial that repeats its work in one process. */
function repeating(name, { isPreloaded, isStopped } = {}) {
  return (runtime, ms) =>
    runTrial(runtime, name, { seed, ms, count: (COUNTS[name] ?? 0) * share }, {
      flags: isPreloaded ? ["--preload", PRELOAD_ALL] : [],
      onStart(child) {
        showProgress(runtime)(child);
        if (isStopped) stopAndContinue(child);
      },
    });
}

const TRIALS = {
  raises: repeating("raises"),
  workers: repeating("workers"),
  floods: repeating("floods", { isStopped: true }),
  channels: repeating("channels", { isStopped: true }),
  scopes: repeating("scopes", { isPreloaded: true }),
  servers: repeating("servers", { isPreloaded: true }),
  stalls: repeating("stalls", { isPreloaded: true, isStopped: true }),
  wasm: repeating("wasm", { isPreloaded: true }),
  reloads: repeating("reloads"),
  async exits(runtime, ms) {
    let count = 0;
    for (const end = Date.now() + ms; count < 4 || Date.now() < end; count++) {
      const [how, expectedCode] =
        [["exit", 7], ["throw", 1], ["callback", 7], ["signal", "SIGTERM"]][count % 4];
      await runTrial(runtime, "exits", { how, after: random(50_000) / 1e3 }, { expectedCode });
    }
    console.log(`  ${runtime}: ${count} exits, each with the right status`);
  },
};

console.log(`soak: seed ${seed}, ${seconds} s or as long as the counts take`);
const msEach = 1e3 * seconds / Object.keys(TRIALS).length;
for (const [name, trial] of Object.entries(TRIALS)) {
  console.log(name);
  // Few trials can keep two cores busy, and each is load for the other.
  await Promise.all(
    Object.keys(RUNTIMES).map(async (runtime) => {
      let verdict = "pass";
      try {
        await trial(runtime, msEach);
      } catch (error) {
        console.error(`  ${runtime}: FAILED with seed ${seed}: ${error.message}`);
        [verdict, process.exitCode] = ["fail", 1];
      }
      const tally = process.env.EVINT_TEST_TALLY;
      if (tally) appendFileSync(tally, `${verdict} ${runtime}: soak ${name}\n`);
    }),
  );
}
console.log(process.exitCode ? "soak: failed" : "soak: passed");
