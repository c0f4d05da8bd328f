import type { Case } from "../harness/case.ts";
import { formatCount } from "../harness/format.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const COUNT = 100_000;

export const alarms: Case = async (runtime) => {
  const samples = await race({ queued: jobsIn("alarms", runtime)("queued", [COUNT]) });
  return ["set", "cancel", "fire"].map((action) => (
    { work: `${action} one of ${formatCount(COUNT)} alarms`, unit: "ns", ours: samples(`queued.${action}`) }
  ));
};
