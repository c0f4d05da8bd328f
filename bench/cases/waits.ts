import { type Case, type Comparison, ratioAtMost } from "../harness/case.ts";
import { formatCount } from "../harness/format.ts";
import { jobsIn, type Load } from "../harness/programs.ts";
import { race } from "../harness/race.ts";

const MANY_SLEEPS = 100_000;
const RUNTIME_SLEEP = "`node:timers/promises`";

const descriptors: Case = async (runtime) => {
  const js = jobsIn("waits", runtime);
  const compare = async (load: Load, ...readers: string[]) => {
    const samples = await race(Object.fromEntries([...readers, "socket"].map((job) => [job, js(job, load)])));
    return (work: string, ours: string, rest: Partial<Comparison>): Comparison => (
      { work, unit: "µs", ours: samples(ours), peer: ["`net.Socket`", samples("socket")], ...rest }
    );
  };
  const chained = await compare([5000], "watcher", "readable", "iterated");
  const echoed = await compare([1500, 1], "readable");
  return [
    chained("io watcher on `defaultLoop()`, per event", "watcher", { target: ratioAtMost(1.2) }),
    chained("`await readable()`, per event", "readable", { target: ratioAtMost(1.5) }),
    chained("`for await` over an io watcher, per event", "iterated", { detail: true }),
    echoed("round trip to a thread, through `readable()`", "readable", { target: ratioAtMost(1.5) }),
  ];
};

const sleeps: Case = async (runtime) => {
  const js = jobsIn("waits", runtime), footprint = jobsIn("footprint", runtime);
  const rows: Comparison[] = [];
  const row = (work: string, unit: string, ours: number[], peer: number[], detail: boolean): unknown =>
    rows.push({ work, unit, ours, peer: [RUNTIME_SLEEP, peer], target: ratioAtMost(1), detail });
  for (const load of [[1000, 10], [MANY_SLEEPS, MANY_SLEEPS]] satisfies Load[]) {
    const samples = await race({ ours: js("sleep", load), peer: js("runtimeSleep", load) }, {
      warmUps: 1,
      rounds: 2,
    });
    const work = `\`sleep()\`, ${formatCount(load[1])} at once`;
    row(`${work}, processor time`, "µs", samples("ours.cpu"), samples("peer.cpu"), false);
    row(`${work}, time on the clock`, "µs", samples("ours.clock"), samples("peer.clock"), true);
  }
  const bytes = await race(
    { ours: footprint("sleepBytes", [MANY_SLEEPS]), peer: footprint("runtimeSleepBytes", [MANY_SLEEPS]) },
    { warmUps: 0, rounds: 1, together: true },
  );
  row("memory per `sleep()`", "B", bytes("ours"), bytes("peer"), true);
  return rows;
};

export const waitCases: Record<string, Case> = { descriptors, sleeps };
