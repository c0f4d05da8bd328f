// What the preloads cost real libraries, and what they add to start-up.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { createInterface } from "node:readline";
import type { Runtime } from "../harness/case.ts";
import { inProject } from "../harness/paths.ts";

/** Samples with the preload (`ours`) and without it (`peer`). */
interface Comparison {
  name: string;
  unit: string;
  ours: number[];
  peer: number[];
}

interface Setting {
  runtime: Runtime;
  cache: string;
  /** A file in src/preempt. */
  preload: string;
}

// The JITs decide differently from one process to the next, so one pair of processes is not enough.
const PROCESS_PAIRS = 3;
const WARM_UP_MS = 1400;
const MEASURE_MS = 900;
const START_UPS = 15;
const TIME_LIMIT_MS = 120_000;

function command(
  { runtime, cache, preload }: Setting,
  preloaded: boolean,
  script: string,
  ...args: string[]
) {
  const flags = runtime === "deno" ? ["run", "--allow-all", "--quiet"] : [];
  if (preloaded) flags.push("--preload", inProject(`src/preempt/${preload}`));
  // Deno keeps one compiled form per file, so with a shared cache each side would evict the other's.
  const denoDir = `${cache}/deno-${preloaded ? "ours" : "peer"}`;
  const env = { ...process.env, EVINT_CACHE_DIR: cache, DENO_DIR: denoDir };
  const options = { env, timeout: TIME_LIMIT_MS, killSignal: "SIGKILL" } as const;
  const path = inProject(`bench/preempt/${script}`);
  return [runtime, [...flags, path, ...args], options] as [string, string[], typeof options];
}

function startWorkload(setting: Setting, preloaded: boolean, name: string) {
  const [program, args, options] = command(setting, preloaded, "run_workload.js", name);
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
    async stop(): Promise<void> {
      child.stdin.end();
      await closed;
    },
  };
}

/** Two live processes take turns, job by job, so that whatever else the machine does hits both alike. */
async function measureLibrary(setting: Setting, name: string): Promise<Comparison> {
  const result: Comparison = { name, unit: "ms", ours: [], peer: [] };
  for (let pair = 0; pair < PROCESS_PAIRS; pair++) {
    const [ours, peer] = [true, false].map((preloaded) => startWorkload(setting, preloaded, name));
    const round = async () => [await ours.runOnce(), await peer.runOnce()];
    try {
      await round();
      for (const end = performance.now() + WARM_UP_MS; performance.now() < end;) await round();
      for (const end = performance.now() + MEASURE_MS; performance.now() < end;) {
        const times = await round();
        result.ours.push(times[0]);
        result.peer.push(times[1]);
      }
    } finally {
      await Promise.all([ours.stop(), peer.stop()]);
    }
  }
  return result;
}

function measureStartUp(setting: Setting): Comparison {
  const time = (preloaded: boolean) => {
    const start = performance.now();
    const { status, stderr } = spawnSync(...command(setting, preloaded, "start_up.js"));
    if (status !== 0) throw new Error(`start_up.js failed on ${setting.runtime}: ${stderr}`);
    return performance.now() - start;
  };
  const result: Comparison = { name: "warm start-up", unit: "ms", ours: [], peer: [] };
  for (let run = 0; run < 2 + START_UPS; run++) {
    const [ours, peer] = [time(true), time(false)];
    // The first runs fill evint's cache and the runtime's own.
    if (run < 2) continue;
    result.ours.push(ours);
    result.peer.push(peer);
  }
  return result;
}

/** One result for each workload, and then one for start-up. */
export async function measurePreload(
  runtime: Runtime,
  preload: string,
  workloads: object,
): Promise<Comparison[]> {
  const setting = { runtime, preload, cache: mkdtempSync(`${tmpdir()}/evint-bench-`) };
  try {
    const results = [];
    for (const name in workloads) results.push(await measureLibrary(setting, name));
    return [...results, measureStartUp(setting)];
  } finally {
    rmSync(setting.cache, { recursive: true });
  }
}
