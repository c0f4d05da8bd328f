import { execFileSync } from "node:child_process";
import { type Case, type Comparison, ratioAtMost } from "../harness/case.ts";
import { formatCount } from "../harness/format.ts";
import { c, jobsIn, type Load, perl } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const FEW = 1000;
const SOME = 100_000;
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
  });
  const row = { work: "dispatch, per event", unit: "ns", ours: samples("ours") };
  return [
    { ...row, peer: ["C libev", samples("libev")], target: ratioAtMost(3) },
    { ...row, peer: ["Perl EV", samples("perl")], detail: true },
  ];
};

const timers: Case = async (runtime) => {
  const js = jobsIn("loops", runtime);
  // A round replaces them all, so that each one includes its share of the collector's work.
  const all: Load = [MANY, MANY];
  const plain = await race(
    { ours: js("timers", all), libev: c("libev", "timers", all), perl: perl("timers", all) },
    { warmUps: 1, rounds: 3 },
  );
  // Deno's setTimeout would take too long over a million.
  const some: Load = [SOME, SOME];
  const attached = await race(
    { ours: js("attachedTimers", some), setTimeout: js("setTimeout", some) },
    { warmUps: 1, rounds: 3 },
  );
  const row = { work: `timer start and stop, ${formatCount(MANY)} live`, unit: "ns", ours: plain("ours") };
  return [
    { ...row, peer: ["C libev", plain("libev")], target: ratioAtMost(4) },
    { ...row, peer: ["Perl EV", plain("perl")], target: ratioAtMost(0.5), detail: true },
    {
      ...row,
      work: `the same on \`defaultLoop()\`, ${formatCount(SOME)} live`,
      ours: attached("ours"),
      peer: ["`setTimeout`", attached("setTimeout")],
      target: { ...ratioAtMost(1), exclusive: true },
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
    libuv: c("libuv", "relay", load),
    perl: perl("relay", load),
  });
  const row = { work: `relay over ${formatCount(pairs)} socket pairs`, unit: "ns", ours: samples("ours") };
  return [
    { ...row, peer: ["C libuv", samples("libuv")], target: ratioAtMost(1.05) },
    { ...row, peer: ["Perl EV", samples("perl")], detail: true },
  ];
};

const scaling: Case = async (runtime) => {
  const js = jobsIn("loops", runtime);
  const counts = [FEW, 10_000, SOME, MANY];
  const growth = async (job: string, operations: number, name: string): Promise<Comparison[]> => {
    const commands = counts.flatMap((count) => [
      [`ours ${count}`, js(job, [operations, count])],
      [`libev ${count}`, c("libev", job, [operations, count])],
    ]);
    const samples = await race(Object.fromEntries(commands), { processes: 1, rounds: 6 });
    return counts.map((count) => ({
      work: `${name}, ${formatCount(count)} watchers`,
      unit: "ns",
      ours: samples(`ours ${count}`),
      peer: ["C libev", samples(`libev ${count}`)],
    }));
  };
  return [
    ...await growth("dispatch", EVENTS_PER_ROUND, "dispatch per event"),
    ...await growth("timers", TIMERS_PER_ROUND, "timer start and stop"),
  ];
};

export const loopCases: Record<string, Case> = { dispatch, timers, relay, scaling };
