import { type Case, logarithmicGrowth, ratioAtMost } from "../harness/case.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const REQUESTS = 50_000;
const [FEW, MANY] = [1000, 100_000];
const CHECKPOINTS = 200_000_000;
const SERVED = 4000;

const scopes: Case = async (runtime) => {
  const js = jobsIn("requests", runtime);
  const samples = await race({
    scoped: js("scoped", [REQUESTS]),
    byHand: js("byHand", [REQUESTS]),
    many: js("openTogether", [MANY, MANY]),
    few: js("openTogether", [MANY, FEW]),
    parked: js("besideParked", [CHECKPOINTS]),
    nothing: js("besideNothing", [CHECKPOINTS]),
  });
  return [{
    work: "a request in cancelScope",
    unit: "ns",
    ours: samples("scoped"),
    peer: ["AsyncLocalStorage.run with AbortSignal.timeout", samples("byHand")],
    target: ratioAtMost(1),
  }, {
    work: "cancelScope, 100,000 open at once",
    unit: "ns",
    ours: samples("many"),
    peer: ["1,000 open", samples("few")],
    target: logarithmicGrowth(FEW, MANY),
  }, {
    work: "a checkpoint beside a cancelled scope",
    unit: "ns",
    ours: samples("parked"),
    peer: ["with none", samples("nothing")],
  }];
};

const stalls: Case = async (runtime) => {
  const js = jobsIn("requests", runtime);
  const samples = await race(
    { watched: js("watchedServer", [SERVED]), plain: js("server", [SERVED]) },
    { processes: 5, warmUps: 4, rounds: 10 },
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
