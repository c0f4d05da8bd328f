import { type Case, type Comparison, headlineRatio, ratioAtMost, type Target } from "../harness/case.ts";
import { geometricMean, median } from "../harness/statistics.ts";
import { measurePreload } from "../preempt/mod.ts";
import { wasmWorkloads, workloads } from "../preempt/workloads.js";

type Measured = Awaited<ReturnType<typeof measurePreload>>[number];

function row({ name, unit, ours, peer }: Measured, target?: Target, preload = "evint/preempt"): Comparison {
  return { work: `${preload}: ${name}`, unit, ours, peer: ["no preload", peer], target };
}

export const preempt: Case = async (runtime) => {
  const libraries = await measurePreload(runtime, "preload.ts", workloads);
  const startUp = libraries.pop()!;
  const meanOf = (side: "ours" | "peer"): number[] => [
    geometricMean(libraries.map((library) => median(library[side]))),
  ];
  const name = `${libraries.length} libraries, geometric mean`;
  return [
    ...libraries.map((library) => row(library, ratioAtMost(1.3))),
    row({ name, unit: libraries[0].unit, ours: meanOf("ours"), peer: meanOf("peer") }, headlineRatio(1.1)),
    row(startUp),
    {
      work: "evint/preempt: added to start-up",
      unit: startUp.unit,
      ours: startUp.ours.map((time, run) => time - startUp.peer[run]),
      target: { on: "value", limit: 50 },
    },
  ];
};

export const wasm: Case = async (runtime) => {
  const modules = await measurePreload(runtime, "preload_all.ts", wasmWorkloads);
  const startUp = modules.pop()!;
  return [
    ...modules.map((module) => row(module, ratioAtMost(1.08), "evint/preempt-all")),
    row(startUp, undefined, "evint/preempt-all"),
  ];
};
