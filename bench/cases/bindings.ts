import { type Case, type Comparison, ratioAtLeast } from "../harness/case.ts";
import { c, jobsIn, type Load } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const channel: Case = async (runtime) => {
  const js = jobsIn("bindings", runtime);
  const samples = await race({
    idle: js("channel", [500_000]),
    busy: js("busyChannel", [500_000]),
    iterated: js("iteratedChannel", [50_000]),
    threadSafe: js("threadSafe", [runtime === "deno" ? 2000 : 50_000]),
  }, { rounds: 3 });
  const row = (work: string, ours: string, rest: Partial<Comparison>): Comparison => (
    {
      work,
      unit: "M/s",
      ours: samples(ours),
      peer: ["thread-safe callback, idle", samples("threadSafe")],
      ...rest,
    }
  );
  return [
    row("`Channel`, messages from a C thread", "idle", { target: ratioAtLeast(10) }),
    row("the same into busy code", "busy", { detail: true }),
    row("the same with `for await`", "iterated", { detail: true }),
  ];
};

const descriptor: Case = async (runtime) => {
  const js = jobsIn("bindings", runtime);
  const messages = async (work: string, load: Load, rest: Partial<Comparison>): Promise<Comparison> => {
    const samples = await race({ ours: js("descriptorMessages", load), peer: js("socketMessages", load) });
    return { work, unit: "M/s", ours: samples("ours"), peer: ["`net.Socket`", samples("peer")], ...rest };
  };
  const bytes = 128 << 20;
  const bulk = await race(
    {
      ours: js("descriptorBulk", [bytes]),
      stream: js("streamBulk", [bytes]),
      peer: js("socketBulk", [bytes]),
    },
    { rounds: 3 },
  );
  const inBulk = {
    unit: "MB/s",
    peer: ["`net.Socket`", bulk("peer")],
    target: ratioAtLeast(1),
  } satisfies Partial<Comparison>;
  return [
    await messages("`Descriptor`, small messages", [5000], { target: ratioAtLeast(2) }),
    await messages("the same, to a thread and back", [1500, 1], { detail: true }),
    { ...inBulk, work: "`Descriptor`, bulk", ours: bulk("ours") },
    { ...inBulk, work: "the same as a stream", ours: bulk("stream"), detail: true },
  ];
};

const cancelFlag: Case = async (runtime) => {
  const samples = await race({
    ours: jobsIn("bindings", runtime)("flagLateness", [100, 250]),
    timerfd: c("bare", "timerfd", [100, 250]),
  });
  return [{
    work: "lateness of a 250 µs `CancelFlag`",
    unit: "µs",
    ours: samples("ours"),
    peer: ["C timerfd, idle", samples("timerfd")],
    detail: true,
  }];
};

export const bindingCases: Record<string, Case> = { channel, descriptor, "cancel-flag": cancelFlag };
