import { execFileSync } from "node:child_process";
import { type Case, type Comparison, headlineRatio, logarithmicGrowth } from "../harness/case.ts";
import { formatCount } from "../harness/format.ts";
import { c, jobsIn, type Load, perl } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const FEW = 1000;
const MANY = 1_000_000;
const EVENTS_PER_ROUND = 1_000_000;
const TIMERS_PER_ROUND = 200_000;
const WANTED_PAIRS = 10_000;
// What a runtime, its loops and the standard streams need beside the pairs.
const SPARE_DESCRIPTORS = 64;

const dispatch: Case = async (runtime) => {
  const load: Load = [EVENTS_PER_ROUND, FEW];
  const samples = await race({
    ours: jobsIn("loops", runtime)("dispatch", load),
    perl: perl("dispatch", load),
    libev: c("libev", "dispatch", load),
  }, { processes: 4 });
  const row = { work: `dispatch per event, ${formatCount(FEW)} ready`, unit: "ns", ours: samples("ours") };
  return [
    { ...row, peer: ["Perl EV", samples("perl")], target: headlineRatio(0.25) },
    { ...row, peer: ["C libev", samples("libev")] },
  ];
};

const timers: Case = async (runtime) => {
  const js = jobsIn("loops", runtime);
  const load: Load = [TIMERS_PER_ROUND, MANY];
  const samples = await race({
    ours: js("timers", load),
    attached: js("attachedTimers", load),
    setTimeout: js("setTimeout", load),
    perl: perl("timers", load),
    libev: c("libev", "timers", load),
  }, { processes: 3, rounds: 8 });
  const row = { work: `timer create + stop, ${formatCount(MANY)} live`, unit: "ns", ours: samples("ours") };
  return [
    { ...row, peer: ["Perl EV", samples("perl")], target: headlineRatio(0.5) },
    { ...row, peer: ["C libev", samples("libev")] },
    {
      ...row,
      work: `${row.work}, default loop`,
      ours: samples("attached"),
      peer: ["setTimeout", samples("setTimeout")],
      target: { ...headlineRatio(1), exclusive: true },
    },
  ];
};

function pairsThatFit(): number {
  const limit = parseInt(execFileSync("sh", ["-c", "ulimit -Hn"], { encoding: "utf8" })) || Infinity;
  return Math.min(WANTED_PAIRS, Math.floor((limit - SPARE_DESCRIPTORS) / 2));
}

const relay: Case = async (runtime) => {
  const pairs = pairsThatFit();
  const load: Load = [20_000, pairs];
  const samples = await race({
    ours: jobsIn("loops", runtime)("relay", load),
    libev: c("libev", "relay", load),
    libuv: c("libuv", "relay", load),
    perl: perl("relay", load),
  });
  const row = { work: `relay, ${formatCount(pairs)} pairs, 100 active`, unit: "ns", ours: samples("ours") };
  return [
    { ...row, peer: ["C libev", samples("libev")], target: headlineRatio(1.3) },
    { ...row, peer: ["C libuv", samples("libuv")] },
    { ...row, peer: ["Perl EV", samples("perl")] },
  ];
};

const scaling: Case = async (runtime) => {
  const js = jobsIn("loops", runtime);
  const counts = [FEW, 10_000, 100_000, MANY];
  const growth = async (job: string, operations: number, name: string): Promise<Comparison[]> => {
    const commands = counts.flatMap((count) => [
      [`ours ${count}`, js(job, [operations, count])],
      [`libev ${count}`, c("libev", job, [operations, count])],
    ]);
    const samples = await race(Object.fromEntries(commands), { processes: 1 });
    const at = (count: number): Comparison => ({
      work: `${name}, ${formatCount(count)} watchers`,
      unit: "ns",
      ours: samples(`ours ${count}`),
      peer: ["C libev", samples(`libev ${count}`)],
    });
    const peer: Comparison["peer"] = [`evint with ${formatCount(FEW)}`, at(FEW).ours];
    return [...counts.map(at), { ...at(MANY), peer, target: logarithmicGrowth(FEW, MANY) }];
  };
  return [
    ...await growth("dispatch", EVENTS_PER_ROUND, "dispatch per event"),
    ...await growth("timers", TIMERS_PER_ROUND, "timer create + stop"),
  ];
};

export const loopCases: Record<string, Case> = { dispatch, timers, relay, scaling };
