import type { Case, Comparison } from "../harness/case.ts";
import { jobsIn, type Load } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const ENTRIES: Load = [1000];
/** 10 scopes a round, each with 4 ms to run. */
const OVERRUNS: Load = [10, 4];

export const timeout: Case = async (runtime) => {
  const js = jobsIn("scopes", runtime);
  const samples = await race({
    enter: js("enter", ENTRIES),
    enterUnforced: js("enterUnforced", ENTRIES),
    enterVm: js("enterVm", ENTRIES),
    stop: js("stop", OVERRUNS),
    stopForced: js("stopForced", OVERRUNS),
    stopVm: js("stopVm", OVERRUNS),
  }, { processes: 1, warmUps: 3, rounds: 10 });
  const row = (work: string, ours: string, peer: string): Comparison => (
    { work, unit: "µs", ours: samples(ours), peer: ["node:vm timeout", samples(peer)] }
  );
  return [
    row("withTimeout, enter and leave", "enter", "enterVm"),
    row("withTimeout, enter and leave, endless grace", "enterUnforced", "enterVm"),
    row("withTimeout, lateness at a checkpoint", "stop", "stopVm"),
    row("withTimeout, lateness of a forced stop", "stopForced", "stopVm"),
  ];
};
