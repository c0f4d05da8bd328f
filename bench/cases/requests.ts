import { type Case, logarithmicGrowth, ratioAtMost } from "../harness/case.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const REQUESTS = 20_000;
const [FEW, MANY] = [1000, 100_000];
const STEPS = 100_000_000;
const SERVED = 1000;

const scopes: Case = async (runtime) => {
  const js = jobsIn("requests", runtime);
  const samples = await race({
    scoped: js("scoped", [REQUESTS]),
    byHand: js("byHand", [REQUESTS]),
    racing: js("racing", [REQUESTS]),
    many: js("openTogether", [MANY, MANY]),
    few: js("openTogether", [MANY, FEW]),
    parked: js("besideParked", [STEPS]),
    nothing: js("besideNothing", [STEPS]),
  });
  return [{
    work: "a request in cancelScope",
    unit: "ns",
    ours: samples("scoped"),
    peer: ["AsyncLocalStorage.run with AbortSignal.timeout", samples("byHand")],
    target: ratioAtMost(1),
  }, {
    work: "a request in cancelScope",
    unit: "ns",
    ours: samples("scoped"),
    peer: ["the same, and a listener that rejects", samples("racing")],
  }, {
    work: "cancelScope, 100,000 open at once",
    unit: "ns",
    ours: samples("many"),
    peer: ["1,000 open", samples("few")],
    target: logarithmicGrowth(FEW, MANY),
  }, {
    work: "computing beside a cancelled, parked scope",
    unit: "ns",
    ours: samples("parked"),
    peer: ["with none", samples("nothing")],
  }];
};

const stalls: Case = async (runtime) => {
  const js = jobsIn("requests", runtime);
  const samples = await race(
    { watched: js("watchedServer", [SERVED]), plain: js("server", [SERVED]) },
    { processes: 5, warmUps: 10, rounds: 30 },
  );
  return [{
    work: "an HTTP request under watchStalls",
    unit: "µs",
    ours: samples("watched"),
    peer: ["without", samples("plain")],
    target: ratioAtMost(1.02),
  }];
};

export const requestCases: Record<string, Case> = { scopes, stalls };
