import { type Case, ratioAtMost } from "../harness/case.ts";
import { jobsIn, type Load } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const ENTRIES: Load = [2000];
/** 10 scopes a round, each with 4 ms to run. */
const OVERRUNS: Load = [10, 4];

export const timeout: Case = async (runtime) => {
  const js = jobsIn("scopes", runtime);
  const entries = await race({
    ours: js("enter", ENTRIES),
    forcible: js("enterForcible", ENTRIES),
    vm: js("enterVm", ENTRIES),
  }, { warmUps: 10, rounds: 10 });
  const stops = await race({ ours: js("stopForced", OVERRUNS), vm: js("stopVm", OVERRUNS) });
  const entering = { unit: "µs", peer: ["`node:vm` timeout", entries("vm")] as [string, number[]] };
  return [
    { ...entering, work: "`withTimeout`, enter and leave", ours: entries("ours"), target: ratioAtMost(0.5) },
    { ...entering, work: "the same with a `grace`", ours: entries("forcible"), detail: true },
    {
      work: "lateness of a forced stop",
      unit: "µs",
      ours: stops("ours"),
      peer: ["`node:vm` timeout", stops("vm")],
      detail: true,
    },
  ];
};
