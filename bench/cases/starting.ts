import { type Case, type Comparison, ratioAtMost } from "../harness/case.ts";
import { type Pair, withPreload } from "../preempt/setting.ts";
import { measureColdStart, measureWarmStart } from "../preempt/start_ups.ts";

function row(work: string, { ours, peer }: Pair, rest: Partial<Comparison> = {}): Comparison {
  return { work, unit: "ms", ours, peer: ["no preload", peer], ...rest };
}

const startUp: Case = (runtime) =>
  withPreload(runtime, "preload.ts", (setting) => [
    row("start-up, warm cache", measureWarmStart(setting), { target: ratioAtMost(1.15) }),
    ...["express", "eslint", "typescript"].map((name) =>
      row(`importing ${name}, cold cache`, measureColdStart(setting, name))
    ),
  ]);

export const startingCases: Record<string, Case> = { "start-up": startUp };
