// What a preload costs real libraries.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { median, PERIODS } from "../harness/statistics.ts";
import { command, type Pair, type Setting } from "./setting.ts";

const WARM_UP_MS = 330;
const MEASURE_MS = 180;

function startWorkload(setting: Setting, name: string) {
  const place = setting.opensScope ? "in a scope" : "bare";
  const [program, args, options] = command(setting, "run_workload.js", name, place);
  const child = spawn(program, args, { ...options, stdio: ["pipe", "pipe", "inherit"] });
  const closed = once(child, "close");
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async runOnce(): Promise<number> {
      child.stdin.write("\n");
      const { value, done } = await answers.next();
      if (done) throw new Error(`the workload ${name} ended early on ${program}`);
      return Number(value);
    },
    /** Only its main thread: the collector's and the JIT's keep all cores. */
    pinTo(core: string): void {
      execFileSync("taskset", ["--cpu-list", "--pid", core, `${child.pid}`]);
    },
    async stop(): Promise<void> {
      child.stdin.end();
      await closed;
    },
  };
}

async function repeatFor(ms: number, step: () => Promise<unknown>): Promise<void> {
  for (const end = performance.now() + ms; performance.now() < end;) await step();
}

/** Two live processes take turns, job by job, so that whatever else the machine does hits both alike. */
async function measureOnce(setting: Setting, name: string): Promise<Pair> {
  const [ours, peer] = [setting, { ...setting, preload: "", opensScope: false }].map((side) =>
    startWorkload(side, name)
  );
  // Both at once, which saves time, and equally often, since the JITs go by counts.
  const warmUp = () => Promise.all([ours.runOnce(), peer.runOnce()]);
  try {
    await warmUp();
    await repeatFor(WARM_UP_MS, warmUp);
    // Each would otherwise keep to a core of its own, and on a shared machine those differ in speed.
    const core = /^Cpus_allowed_list:\s+(\d+)/m.exec(readFileSync("/proc/self/status", "utf8"))![1];
    for (const side of [ours, peer]) side.pinTo(core);
    const times: Pair = { ours: [], peer: [] };
    await repeatFor(MEASURE_MS, async () => {
      times.ours.push(await ours.runOnce());
      times.peer.push(await peer.runOnce());
    });
    return times;
  } finally {
    await Promise.all([ours.stop(), peer.stop()]);
  }
}

/** The JITs decide differently from one process to the next, so each sample is the median of one process. */
export async function measureLibraries(setting: Setting, names: string[]): Promise<Map<string, Pair>> {
  const results = new Map<string, Pair>(names.map((name) => [name, { ours: [], peer: [] }]));
  for (let period = 0; period < PERIODS; period++) {
    for (const [name, result] of results) {
      const { ours, peer } = await measureOnce(setting, name);
      result.ours.push(median(ours));
      result.peer.push(median(peer));
    }
  }
  return results;
}
