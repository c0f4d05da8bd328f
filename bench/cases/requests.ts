import { type Case, ratioAtMost } from "../harness/case.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const REQUESTS = 20_000;
const SERVED = 1000;

const scopes: Case = async (runtime) => {
  const js = jobsIn("requests", runtime);
  const samples = await race({
    scoped: js("scoped", [REQUESTS]),
    byHand: js("byHand", [REQUESTS]),
    racing: js("racing", [REQUESTS]),
  }, { rounds: 2, together: "warm-ups" });
  const row = { work: "a request in `cancelScope`", unit: "ns", ours: samples("scoped") };
  return [
    {
      ...row,
      peer: ["`AsyncLocalStorage` and `AbortSignal.timeout`", samples("byHand")],
      target: ratioAtMost(1),
    },
    { ...row, peer: ["the same, and a listener that rejects", samples("racing")], detail: true },
  ];
};

const stalls: Case = async (runtime) => {
  const js = jobsIn("requests", runtime);
  const samples = await race(
    { watched: js("watchedServer", [SERVED]), plain: js("server", [SERVED]) },
    { warmUps: 10, rounds: 15 },
  );
  return [{
    work: "an HTTP request under `watchStalls`",
    unit: "µs",
    ours: samples("watched"),
    peer: ["without", samples("plain")],
    target: ratioAtMost(1.02),
    detail: true,
  }];
};

export const requestCases: Record<string, Case> = { scopes, stalls };
