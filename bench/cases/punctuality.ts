import { type Case, type Comparison, headlineRatio, ratioAtMost } from "../harness/case.ts";
import { c, jobsIn, type Load } from "../harness/programs.ts";
import { race } from "../harness/race.ts";
import { SPACED_EVENTS } from "./interrupts.ts";

const TIMER_US = 250;
const TICK_US = 500;

function withTail(row: Comparison): Comparison[] {
  return [
    row,
    { ...row, work: `${row.work}, 99th percentile`, quantile: 0.99 },
    { ...row, work: `${row.work}, worst`, quantile: 1 },
  ];
}

const lateness: Case = async (runtime) => {
  const js = jobsIn("punctuality", runtime);
  const load: Load = [150, TIMER_US];
  const samples = await race({
    run: js("run", load),
    busy: js("busy", load),
    setTimeout: js("setTimeout", load),
    timerfd: c("bare", "timerfd", load),
  });
  const rows = (contender: string, where: string): [Comparison, Comparison] => {
    const row = {
      work: `lateness of a ${TIMER_US} µs timer, ${where}`,
      unit: "µs",
      ours: samples(contender),
    };
    return [
      { ...row, peer: ["setTimeout, idle", samples("setTimeout")], target: headlineRatio(0.1) },
      { ...row, peer: ["C timerfd, idle", samples("timerfd")] },
    ];
  };
  const [besideSetTimeout, besideTimerfd] = rows("busy", "busy");
  return [...rows("run", "in run()"), besideSetTimeout, ...withTail(besideTimerfd)];
};

const readiness: Case = async (runtime) => {
  const samples = await race({
    ours: jobsIn("arrivals", runtime)("descriptor", SPACED_EVENTS),
    poll: c("bare", "poll", SPACED_EVENTS),
  });
  return withTail({
    work: "descriptor to callback, busy",
    unit: "µs",
    ours: samples("ours"),
    peer: ["C poll, idle", samples("poll")],
  });
};

const ticking: Case = async (runtime) => {
  const ours = jobsIn("punctuality", runtime)("ticking", [20_000_000, TICK_US]);
  const samples = await race({ ours }, { warmUps: 4, rounds: 40 });
  const timer = `a ${1000 / TICK_US} kHz timer`;
  return [{
    work: `computing under ${timer}, per turn`,
    unit: "ns",
    ours: samples("ours.ticking"),
    peer: ["no timer", samples("ours.quiet")],
    target: ratioAtMost(1.05),
  }, {
    // Ticks that merged would make the timer look cheap.
    work: `callbacks of ${timer}, busy`,
    unit: "Hz",
    ours: samples("ours.rate"),
  }];
};

export const punctualityCases: Record<string, Case> = { lateness, readiness, ticking };
