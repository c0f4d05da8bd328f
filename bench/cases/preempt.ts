import { type Case, type Comparison, headlineRatio, ratioAtMost, type Target } from "../harness/case.ts";
import { geometricMean, median } from "../harness/statistics.ts";
import { measurePreempt } from "../preempt/mod.ts";

type Measured = Awaited<ReturnType<typeof measurePreempt>>[number];

function row({ name, unit, ours, peer }: Measured, target?: Target): Comparison {
  return { work: `evint/preempt: ${name}`, unit, ours, peer: ["no preload", peer], target };
}

export const preempt: Case = async (runtime) => {
  const libraries = await measurePreempt(runtime);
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
