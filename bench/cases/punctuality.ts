import { type Case, type Comparison, ratioAtMost } from "../harness/case.ts";
import { c, jobsIn, type Load } from "../harness/programs.ts";
import { race } from "../harness/race.ts";
import { SPACED_EVENTS } from "./interrupts.ts";

const TIMER_US = 250;
const TICK_US = 500;

const tailOf = (row: Comparison): Comparison => ({
  ...row,
  work: `${row.work}, 99th percentile`,
  quantile: 0.99,
});

const lateness: Case = async (runtime) => {
  const js = jobsIn("punctuality", runtime);
  const load: Load = [150, TIMER_US];
  const samples = await race({
    busy: js("busy", load),
    timerfd: c("bare", "timerfd", load),
    withTimeout: jobsIn("scopes", runtime)("stop", [load[0], TIMER_US / 1e3]),
    setTimeout: js("setTimeout", load),
    run: js("run", load),
  }, { rounds: 6 });
  const row = (work: string, ours: string): Comparison => (
    { work, unit: "µs", ours: samples(ours), peer: ["C timerfd, idle", samples("timerfd")] }
  );
  const timer = row(`lateness of a ${TIMER_US} µs timer in busy code`, "busy");
  const scope = row(`lateness of a ${TIMER_US} µs \`withTimeout\``, "withTimeout");
  const curves = {
    "evint timer, busy thread": samples("busy"),
    "withTimeout, busy thread": samples("withTimeout"),
    "C timerfd, idle thread": samples("timerfd"),
    "setTimeout, idle thread": samples("setTimeout"),
  };
  return [
    { ...timer, curves, detail: true },
    { ...tailOf(timer), target: ratioAtMost(4) },
    { ...scope, target: ratioAtMost(4), detail: true },
    { ...tailOf(scope), detail: true },
    { ...row(`lateness of a ${TIMER_US} µs timer in \`run()\``, "run"), detail: true },
  ];
};

const readiness: Case = async (runtime) => {
  const samples = await race({
    ours: jobsIn("arrivals", runtime)("descriptor", SPACED_EVENTS),
    poll: c("bare", "poll", SPACED_EVENTS),
  });
  const row: Comparison = {
    work: "descriptor to callback, busy",
    unit: "µs",
    ours: samples("ours"),
    peer: ["C poll, idle", samples("poll")],
  };
  return [row, tailOf(row)];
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
