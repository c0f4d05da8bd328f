import type { Case, Comparison } from "../harness/case.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const TIMERS = 1_000_000;
// Long enough to take in a loop's periodic look for closed descriptors.
const IDLE_MS = 1200;

const memory: Case = async (runtime) => {
  const js = jobsIn("footprint", runtime);
  const samples = await race(
    { ours: js("timerBytes", [TIMERS]), setTimeout: js("setTimeoutBytes", [TIMERS]) },
    { warmUps: 0, rounds: 1, together: true },
  );
  return [{
    work: "memory per active timer",
    unit: "B",
    ours: samples("ours"),
    peer: ["setTimeout", samples("setTimeout")],
    target: { on: "value", limit: 300 },
    detail: true,
  }];
};

const idle: Case = async (runtime) => {
  const js = jobsIn("footprint", runtime);
  const samples = await race({
    ours: js("idleWatchers", [IDLE_MS]),
    stalls: js("idleWatchingStalls", [IDLE_MS]),
    runtime: js("idleRuntime", [IDLE_MS]),
  }, { warmUps: 1, rounds: 1, together: true });
  const row = (work: string, ours: string): Comparison => ({
    work,
    unit: "%",
    ours: samples(ours),
    peer: ["the runtime alone", samples("runtime")],
    target: { on: "value", limit: 0.5, exclusive: true },
    detail: true,
  });
  return [row("idle, share of a core", "ours"), row("idle under watchStalls, share of a core", "stalls")];
};

export const footprintCases: Record<string, Case> = { memory, idle };
