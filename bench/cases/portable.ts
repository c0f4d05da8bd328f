// The same jobs in both modes.
import type { Case, Comparison } from "../harness/case.ts";
import { type Command, jobsIn, type Load } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

/** 25 scopes a round, each with 4 ms to run. */
const OVERRUNS: Load = [25, 4];
const JOBS: Record<string, Load> = { stop: OVERRUNS, stopIdle: OVERRUNS, enter: [1000], first: [1] };

export const portable: Case = async (runtime) => {
  const js = jobsIn("scopes", runtime);
  const commands: Record<string, Command> = {};
  for (const [job, load] of Object.entries(JOBS)) {
    commands[job] = ["env", "EVINT_PORTABLE=1", ...js(job, load)];
    commands[`${job}Native`] = js(job, load);
  }
  const { first, firstNative, ...warm } = commands;
  const samples = await race(warm);
  const cold = await race({ first, firstNative }, { processes: 12, warmUps: 0, rounds: 1 });
  const row = (work: string, job: string, unit = "µs", of = samples): Comparison => (
    { work: `portable mode: ${work}`, unit, ours: of(job), peer: ["the native library", of(`${job}Native`)] }
  );
  return [
    row("lateness of `withTimeout`", "stop"),
    { ...row("the same, 99th percentile", "stop"), quantile: 0.99, detail: true },
    { ...row("lateness of an idle `cancelScope`", "stopIdle"), detail: true },
    { ...row("`withTimeout`, enter and leave", "enter"), detail: true },
    row("a thread's first `withTimeout`", "first", "ms", cold),
  ];
};
