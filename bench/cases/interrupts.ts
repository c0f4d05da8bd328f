import { type Case, type Comparison, ratioAtMost } from "../harness/case.ts";
import { jobsIn, type Load, perl, traced } from "../harness/programs.ts";
import { type Plan, race } from "../harness/race.ts";

/** 200 events a round, with 500 µs between them: enough for an idle thread to fall asleep. */
export const SPACED_EVENTS: Load = [200, 500];

// Code that runs once for each event needs thousands of them before the JITs are done with it.
const WARM: Plan = { warmUps: 15, rounds: 3, together: "warm-ups" };

const checkpoint: Case = async (runtime) => {
  const js = jobsIn("calls", runtime);
  const samples = await race(
    { ours: js("checkpoint", [20_000_000]), atomics: js("atomics", [5_000_000]) },
  );
  return [{
    work: "idle `checkpoint()`",
    unit: "ns",
    ours: samples("ours"),
    peer: ["`Atomics.load`", samples("atomics")],
    target: ratioAtMost(0.1),
    detail: true,
  }];
};

const raise: Case = async (runtime) => {
  const js = jobsIn("arrivals", runtime);
  const [events] = SPACED_EVENTS, ours = js("raise", SPACED_EVENTS);
  const warm = await race({ ours, threadSafe: js("threadSafe", SPACED_EVENTS) }, WARM);
  const cold = (await race({ ours }, { warmUps: 0, rounds: 1 }))("ours");
  return [{
    work: "C thread to callback in busy code, warm",
    unit: "µs",
    ours: warm("ours"),
    peer: ["thread-safe callback, idle", warm("threadSafe")],
    target: ratioAtMost(0.1),
  }, {
    work: `the same, first ${events} raises`,
    unit: "µs",
    ours: cold,
    peer: ["warm", warm("ours")],
    target: ratioAtMost(5),
    detail: true,
  }, {
    work: "the same, very first raise",
    unit: "µs",
    ours: cold.filter((_, i) => i % events === 0),
    detail: true,
  }];
};

const syscalls: Case = async (runtime) => {
  // One at a time, since they share the trace file, and a count owes nothing to the machine's load.
  const count = async (job: string): Promise<number[]> => {
    const samples = await race({ [job]: traced(jobsIn("arrivals", runtime)(job, [200])) }, {
      ...WARM,
      processes: 1,
      rounds: 6,
    });
    return samples(job);
  };
  const row = {
    unit: "calls",
    peer: ["thread-safe callback, idle", await count("tracedThreadSafe")],
    target: { on: "value", limit: 0 },
    detail: true,
  } satisfies Partial<Comparison>;
  return [
    { ...row, work: "system calls per raise, busy", ours: await count("tracedRaise") },
    { ...row, work: "the same per message of a `Channel`", ours: await count("tracedPush") },
  ];
};

const posixSignal: Case = async (runtime) => {
  const js = jobsIn("arrivals", runtime);
  const samples = await race(
    { ours: js("signalHook", SPACED_EVENTS), listener: js("signalListener", SPACED_EVENTS) },
    WARM,
  );
  return [{
    work: "signal to callback, idle",
    unit: "µs",
    ours: samples("ours"),
    peer: ["the runtime's listener", samples("listener")],
    target: ratioAtMost(2),
  }];
};

const signalCall: Case = async (runtime) => {
  const samples = await race(
    { ours: jobsIn("calls", runtime)("signal", [500_000]), perl: perl("signal", [30_000]) },
  );
  return [{
    work: "`signal()` with its callback",
    unit: "ns",
    ours: samples("ours"),
    peer: ["Perl Async::Interrupt", samples("perl")],
    detail: true,
  }];
};

export const interruptCases: Record<string, Case> = {
  checkpoint,
  raise,
  syscalls,
  "posix-signal": posixSignal,
  "signal-call": signalCall,
};
