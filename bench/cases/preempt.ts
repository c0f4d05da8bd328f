import { type Case, type Comparison, ratioAtMost } from "../harness/case.ts";
import { geometricMean, median } from "../harness/statistics.ts";
import { measureLibraries } from "../preempt/libraries.ts";
import { type Pair, withPreload } from "../preempt/setting.ts";
import { measureColdStart, measureWarmStart, RELEASE } from "../preempt/start_ups.ts";
import { wasmWorkloads, workloads } from "../preempt/workloads.js";

function row(work: string, { ours, peer }: Pair, rest: Partial<Comparison> = {}): Comparison {
  return { work, unit: "ms", ours, peer: ["no preload", peer], ...rest };
}

function details(libraries: Map<string, Pair>): Comparison[] {
  return [...libraries].map(([name, pair]) => row(name, pair, { detail: true }));
}

function slowest(libraries: Map<string, Pair>): Pair {
  const ratioOf = ({ ours, peer }: Pair): number => median(ours.map((ms, run) => ms / peer[run]));
  return [...libraries.values()].reduce((a, b) => ratioOf(a) > ratioOf(b) ? a : b);
}

function overall(libraries: Map<string, Pair>): Pair {
  const pairs = [...libraries.values()];
  const meanOf = (side: keyof Pair): number[] =>
    pairs[0][side].map((_, run) => geometricMean(pairs.map((pair) => pair[side][run])));
  return { ours: meanOf("ours"), peer: meanOf("peer") };
}

const preempt: Case = (runtime) =>
  withPreload(runtime, "preload.ts", async (setting) => {
    const libraries = await measureLibraries(setting, Object.keys(workloads));
    return [
      ...details(libraries),
      row(`${libraries.size} libraries under the preload`, overall(libraries), { target: ratioAtMost(1.05) }),
      row("the most slowed of them", slowest(libraries), { target: ratioAtMost(1.15) }),
    ];
  });

const wasm: Case = (runtime) =>
  withPreload(runtime, "preload_all.ts", async (setting) => {
    const modules = await measureLibraries(setting, Object.keys(wasmWorkloads));
    return [
      ...details(modules),
      row(`the most slowed of ${modules.size} WebAssembly modules`, slowest(modules), {
        target: ratioAtMost(1.08),
      }),
      row("start-up under `evint/preempt-all`", measureWarmStart(setting), { detail: true }),
    ];
  });

const startUp: Case = (runtime) =>
  withPreload(runtime, "preload.ts", (setting) => [
    row("start-up, warm cache", measureWarmStart(setting), { target: ratioAtMost(1.15) }),
    ...["express", "eslint", "typescript"].map((name): Comparison => {
      const { ours, peer } = measureColdStart(setting, name);
      const work = `added to ${name}, cold cache`;
      return { work, unit: "ms", ours, peer: [`evint at ${RELEASE}`, peer], target: ratioAtMost(0.5) };
    }),
  ]);

export const preloadCases: Record<string, Case> = { preempt, wasm, "start-up": startUp };
