import { type Case, type Comparison, ratioAtMost, type Runtime } from "../harness/case.ts";
import { summarise, VERDICTS } from "../harness/result.ts";
import { geometricMean } from "../harness/statistics.ts";
import { measureLibraries } from "../preempt/libraries.ts";
import { type Pair, withPreload } from "../preempt/setting.ts";
import { matchingWorkloads, tunedWorkloads, wasmWorkloads, workloads } from "../preempt/workloads.js";

function row(work: string, { ours, peer }: Pair, rest: Partial<Comparison> = {}): Comparison {
  return { work, unit: "ms", ours, peer: ["no preload", peer], ...rest };
}

/** Each is judged. The manual shows the one with the worst verdict, and among those the most slowed. */
function eachAndWorst(
  runtime: Runtime,
  libraries: Map<string, Pair>,
  work: string,
  limit: number,
): Comparison[] {
  const rows = [...libraries].map(([name, pair]) => row(name, pair, { target: ratioAtMost(limit) }));
  const [worst] = rows.map((each) => ({ row: each, ...summarise(runtime, each) }))
    .sort((a, b) => VERDICTS.indexOf(b.verdict!) - VERDICTS.indexOf(a.verdict!) || b.figure - a.figure);
  return [...rows.map((each) => ({ ...each, detail: true })), { ...worst.row, work }];
}

function overall(libraries: Map<string, Pair>): Pair {
  const pairs = [...libraries.values()];
  const meanOf = (side: keyof Pair): number[] =>
    pairs[0][side].map((_, run) => geometricMean(pairs.map((pair) => pair[side][run])));
  return { ours: meanOf("ours"), peer: meanOf("peer") };
}

const librariesCase = (names: string[]): Case => (runtime) =>
  withPreload(runtime, "preload.ts", async (setting) => {
    const libraries = await measureLibraries(setting, names);
    return [
      row(`${libraries.size} libraries under the preload`, overall(libraries), { target: ratioAtMost(1.05) }),
      ...eachAndWorst(runtime, libraries, "the worst of them", 1.15),
    ];
  });

const wasm: Case = (runtime) =>
  withPreload(runtime, "preload_all.ts", async (setting) => {
    const modules = await measureLibraries(setting, Object.keys(wasmWorkloads));
    return eachAndWorst(runtime, modules, `the worst of ${modules.size} WebAssembly modules`, 1.08);
  });

const generated: Case = (runtime) =>
  withPreload(runtime, "preload_all.ts", async (setting) => {
    const [pair] = (await measureLibraries(setting, ["new Function"])).values();
    return [row("`new Function` of a known text, 5,000 times", pair, { target: ratioAtMost(5) })];
  });

const regexp: Case = (runtime) =>
  withPreload(runtime, "preload_all.ts", async (setting) => {
    const names = Object.keys(matchingWorkloads);
    const idle = await measureLibraries(setting, names);
    const scoped = await measureLibraries({ ...setting, opensScope: true }, names);
    const work = `${names.length} libraries with guarded regular expressions`;
    return [
      row(`${work}, no scope open`, overall(idle), { target: ratioAtMost(1.1) }),
      ...Array.from(idle, ([name, pair]) => row(name, pair, { detail: true })),
      row("the same in a scope", overall(scoped), { target: ratioAtMost(1.15) }),
      ...eachAndWorst(runtime, scoped, "the worst of those", 1.5),
    ];
  });

export const preloadCases: Record<string, Case> = {
  preempt: librariesCase(Object.keys(workloads)),
  tuning: librariesCase(Object.keys(tunedWorkloads)),
  wasm,
  generated,
  regexp,
};
