import { type Case, type Comparison, ratioAtLeast, ratioAtMost } from "../harness/case.ts";
import { jobsIn } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const PRELOAD = "src/preempt/preload.ts";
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

const SERVERS = [
  ["fetch", 20_000, "a hello-world server behind `limitFetch`"],
  ["hono", 8000, "the same with Hono and a middleware"],
  ["listener", 8000, "`node:http` behind `limitListener`"],
  ["express", 5000, "the same with Express"],
] as const;

const servers: Case = async (runtime) => {
  const rows: Comparison[] = [];
  for (const [job, count, work] of SERVERS) {
    const samples = await race({
      limited: jobsIn("servers", runtime, PRELOAD)(job, [count, 1]),
      plain: jobsIn("servers", runtime)(job, [count]),
    }, { warmUps: 2, rounds: 2 });
    const row = job === "fetch" ? { target: ratioAtLeast(0.9) } : { detail: true };
    rows.push({ work, unit: "k/s", ours: samples("limited"), peer: ["no evint", samples("plain")], ...row });
  }
  return rows;
};

const crowds: Case = async (runtime) => {
  const js = jobsIn("requests", runtime, PRELOAD);
  const samples = await race({ many: js("among", [100_000, 100_000]), few: js("among", [100_000, 10_000]) }, {
    warmUps: 1,
    rounds: 2,
  });
  return [{
    work: "a scope among 100,000 open ones",
    unit: "ns",
    ours: samples("many"),
    peer: ["among 10,000", samples("few")],
    target: ratioAtMost(1.5),
  }];
};

const yielding: Case = async (runtime) => {
  const js = jobsIn("requests", runtime);
  const samples = await race({ beside: js("besideJob", [40]) }, { warmUps: 1, rounds: 1 });
  const target = { on: "value", limit: 20 } as const;
  return [{
    work: "a request beside a job that yields, 99th percentile",
    unit: "ms",
    ours: samples("beside"),
    quantile: 0.99,
    target,
  }];
};

export const requestCases: Record<string, Case> = { scopes, crowds, servers, yielding, stalls };
