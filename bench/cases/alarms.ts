import { type Case, type Comparison, logarithmicGrowth } from "../harness/case.ts";
import { formatCount } from "../harness/format.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const FEW = 1000;
const MANY = 100_000;

export const alarms: Case = async (runtime) => {
  const js = jobsIn("alarms", runtime);
  const rows: Comparison[] = [];
  for (const order of ["queued", "concurrent"]) {
    const samples = await race({ few: js(order, [MANY, FEW]), many: js(order, [MANY, MANY]) }, {
      processes: 1,
    });
    for (const action of ["set", "cancel", "fire"]) {
      rows.push({
        work: `${action} one of ${formatCount(MANY)} ${order} alarms`,
        unit: "ns",
        ours: samples(`many.${action}`),
        peer: [`evint with ${formatCount(FEW)}`, samples(`few.${action}`)],
        target: logarithmicGrowth(FEW, MANY),
      });
    }
  }
  return rows;
};
