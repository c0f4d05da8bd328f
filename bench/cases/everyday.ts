import type { Case } from "../harness/case.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";
import { PAIRS } from "../jobs/everyday_calls.ts";

export const everyday: Case = async (runtime) => {
  const js = jobsIn("everyday", runtime);
  const samples = await race({ ours: js("ours", [0]), peer: js("peer", [0]) }, { warmUps: 3, rounds: 3 });
  return PAIRS.map(({ work, peerName }, index) => (
    {
      work,
      unit: "ns",
      ours: samples(`ours.${index}`),
      peer: [peerName, samples(`peer.${index}`)],
      detail: true,
    }
  ));
};
