import { type Case, headlineRatio } from "../harness/case.ts";
import { jobsIn, type Load, perl, traced } from "../harness/programs.ts";
import { type Plan, race } from "../harness/race.ts";

/** 200 events a round, with 500 µs between them: enough for an idle thread to fall asleep. */
export const SPACED_EVENTS: Load = [200, 500];

// Code that runs once for each event needs thousands of them before the JITs are done with it.
const WARM: Plan = { warmUps: 20, rounds: 10 };

const checkpoint: Case = async (runtime) => {
  const js = jobsIn("calls", runtime);
  const samples = await race(
    { ours: js("checkpoint", [20_000_000]), atomics: js("atomics", [5_000_000]) },
    { processes: 3 },
  );
  return [{
    work: "idle checkpoint(), added per loop turn",
    unit: "ns",
    ours: samples("ours"),
    peer: ["Atomics.load", samples("atomics")],
    target: headlineRatio(0.1),
  }];
};

const raise: Case = async (runtime) => {
  const js = jobsIn("arrivals", runtime);
  const samples = await race({
    ours: js("raise", SPACED_EVENTS),
    threadSafe: js("threadSafe", SPACED_EVENTS),
  }, WARM);
  return [{
    work: "native thread to callback, busy",
    unit: "µs",
    ours: samples("ours"),
    peer: ["thread-safe callback, idle", samples("threadSafe")],
    target: headlineRatio(0.1),
  }];
};

const syscalls: Case = async (runtime) => {
  // One at a time, since they share the trace file, and a count owes nothing to the machine's load.
  const count = async (job: string): Promise<number[]> => {
    const samples = await race({ [job]: traced(jobsIn("arrivals", runtime)(job, [200])) }, {
      ...WARM,
      processes: 1,
    });
    return samples(job);
  };
  return [{
    work: "system calls per raise, busy",
    unit: "calls",
    ours: await count("tracedRaise"),
    peer: ["thread-safe callback, idle", await count("tracedThreadSafe")],
    target: { on: "value", limit: 0 },
  }];
};

const posixSignal: Case = async (runtime) => {
  const js = jobsIn("arrivals", runtime);
  const samples = await race(
    { ours: js("signalHook", SPACED_EVENTS), listener: js("signalListener", SPACED_EVENTS) },
    WARM,
  );
  return [{
    work: "POSIX signal to callback, idle",
    unit: "µs",
    ours: samples("ours"),
    peer: ["the runtime's listener", samples("listener")],
    target: headlineRatio(2),
  }];
};

const signalCall: Case = async (runtime) => {
  const samples = await race(
    { ours: jobsIn("calls", runtime)("signal", [500_000]), perl: perl("signal", [30_000]) },
    { processes: 3 },
  );
  return [{
    work: "signal() with its callback",
    unit: "ns",
    ours: samples("ours"),
    peer: ["Perl Async::Interrupt", samples("perl")],
    target: headlineRatio(0.05),
  }];
};

export const interruptCases: Record<string, Case> = {
  checkpoint,
  raise,
  syscalls,
  "posix-signal": posixSignal,
  "signal-call": signalCall,
};
