/*
 * The program of the portable context's Worker, and the memory that it shares with its parent.
 *
 * The Worker is started from text, since loading a file would take a permission on Deno, and a bundle has no
 * file to load. That text is the source of the three functions here. So they may name nothing but globals and
 * their parameters, and may hold no named function, which some bundlers wrap in a helper of their own.
 */
import { WATCHDOG_DUE, WATCHDOG_LATE, WATCHDOG_MUTED, WATCHDOG_PAUSED } from "../../../ffi/mod.ts";
import type { WatchdogSettings } from "./context.ts";

type Cell = Int32Array<SharedArrayBuffer>;
/** Atomics take no such array. So each is written before, and read after, a Cell that announces it. */
type Time = Float64Array<SharedArrayBuffer>;

const cell = (): Cell => new Int32Array(new SharedArrayBuffer(4));
const time = (value: number): Time => new Float64Array(new SharedArrayBuffer(8)).fill(value);

/** All times are on the Worker's clock. */
export interface ClockMemory {
  readonly word: Cell;
  /** The parent adds 1 after each change. The Worker sleeps on it. */
  readonly changes: Cell;
  readonly sleepsUntil: Time;
  readonly deadline: Time;
  /** Counts the deadlines that have been set, so that each fires once. */
  readonly deadlines: Cell;
  /** See `warnAt` in context.ts. */
  readonly limit: Time;
  /** 1 while the parent waits to be told the time. */
  readonly isAsking: Cell;
  readonly answer: Time;
  /** 1 if the parent wants its event loop woken. */
  readonly wantsWakeup: Cell;
  /** 1 while a message is on its way to the parent. A busy one would otherwise collect thousands. */
  readonly isWaking: Cell;
}

export function clockMemory(): ClockMemory {
  return {
    word: new Int32Array(new SharedArrayBuffer(8)),
    changes: cell(),
    sleepsUntil: time(Infinity),
    deadline: time(Infinity),
    deadlines: cell(),
    limit: time(Infinity),
    isAsking: cell(),
    answer: time(0),
    wantsWakeup: cell(),
    isWaking: cell(),
  };
}

/** The bits of a watchdog's `state`, and of its `holds`. */
export const FLAGS = {
  due: WATCHDOG_DUE,
  late: WATCHDOG_LATE,
  /** The event loop has been woken, and has not had a turn since. */
  probing: 4,
  paused: WATCHDOG_PAUSED,
  muted: WATCHDOG_MUTED,
} as const;

/** Posting one to the Worker starts the watchdog. */
export interface WatchdogMemory extends WatchdogSettings {
  /** Only the Worker sets its bits, and only the parent clears them. */
  readonly state: Cell;
  readonly stalled: Time;
  readonly holds: Cell;
  readonly isClosed: Cell;
}

export function watchdogMemory(settings: WatchdogSettings): WatchdogMemory {
  return { ...settings, state: cell(), stalled: time(0), holds: cell(), isClosed: cell() };
}

interface Parent {
  wake(): void;
  /** Sets the word too. */
  notify(): void;
  print(line: string): void;
}

async function keepTime(memory: ClockMemory, parent: Parent): Promise<never> {
  // Deno rounds an asynchronous wait up to whole milliseconds, so the last stretch blocks. The rest must not:
  // Deno ends a Worker only at a turn of its event loop.
  const BLOCKING_TIME = 2;
  // A longer wait may overflow a runtime's timer.
  const LONGEST_WAIT = 1e9;
  // As in native/context/deadline.c.
  const [STEPS, STEP] = [4, 50];
  let notice = "evint: a time limit has passed, but the code has no checkpoint at which to stop. Run with " +
    "--preload evint/preempt, bundle with evint/plugin, call checkpoint() in long loops, or give withTimeout a " +
    "grace to stop it by force.";
  let [limit, nextLook, looksLeft] = [Infinity, Infinity, 0];
  for (let fired = 0, hasBlocked = false;;) {
    const changes = Atomics.load(memory.changes, 0);
    if (Atomics.load(memory.isAsking, 0)) {
      memory.answer[0] = performance.now();
      Atomics.store(memory.isAsking, 0, 0);
      Atomics.notify(memory.isAsking, 0);
    }
    if (Atomics.exchange(memory.wantsWakeup, 0, 0)) parent.wake();
    const latest = Atomics.load(memory.deadlines, 0);
    if (notice && limit !== memory.limit[0]) [nextLook, looksLeft] = [limit = memory.limit[0], STEPS];
    const deadline = latest === fired ? Infinity : memory.deadline[0];
    const at = memory.sleepsUntil[0] = Math.min(deadline, nextLook);
    const left = at - performance.now();
    if (left <= 0 && at === deadline) {
      fired = latest;
      parent.notify();
    } else if (left <= 0) {
      nextLook = looksLeft-- > 0 ? performance.now() + STEP : Infinity;
      if (looksLeft >= 0) continue;
      parent.print(notice);
      notice = "";
    } else if (left > BLOCKING_TIME) {
      const wait = at === Infinity ? at : Math.min(left - BLOCKING_TIME, LONGEST_WAIT);
      await Atomics.waitAsync(memory.changes, 0, changes, wait).value;
      hasBlocked = false;
    } else if (hasBlocked) {
      // A series of short deadlines must not starve the watchdogs.
      await new Promise((resolve) => setImmediate(resolve));
      hasBlocked = false;
    } else {
      Atomics.wait(memory.changes, 0, changes, left);
      hasBlocked = true;
    }
  }
}

/** native/context/watchdog.c explains the method, and has the same constants. */
async function watchTurns(memory: WatchdogMemory, parent: Parent, flags: typeof FLAGS): Promise<void> {
  const GRACE = 50;
  const { threshold, state, stalled } = memory;
  const period = Math.max(Math.min(threshold / 4, 250), 20);
  for (let nextReport = threshold, untakenFor = 0; !Atomics.load(memory.isClosed, 0);) {
    if (Atomics.load(state, 0) === 0) {
      stalled[0] = 0;
      nextReport = threshold;
      Atomics.store(state, 0, flags.probing);
      parent.wake();
    }
    const isInGrace = Atomics.load(state, 0) === (flags.probing | flags.due);
    const step = Math.min(period, nextReport - stalled[0], isInGrace ? GRACE - untakenFor : Infinity);
    const start = performance.now();
    await new Promise((resolve) => setTimeout(resolve, Math.max(Math.ceil(step), 1)));
    const elapsed = performance.now() - start;
    const [found, holds] = [Atomics.load(state, 0), Atomics.load(memory.holds, 0)];
    if (found === 0 || holds & flags.paused || elapsed >= step + period) continue;

    stalled[0] += elapsed;
    untakenFor = found & flags.due ? untakenFor + elapsed : 0;
    const raised = flags.probing | flags.due | (untakenFor >= GRACE ? flags.late : 0);
    const isNews = nextReport <= stalled[0] || (raised & ~found & flags.late) !== 0;
    // If the parent has cleared a bit meanwhile, the next step looks again.
    if (!isNews || Atomics.compareExchange(state, 0, found, raised) !== found) continue;
    while (nextReport <= stalled[0]) nextReport *= 2;
    parent.notify();
    if (!(raised & flags.late) || !memory.prints || holds) continue;
    parent.print(`evint: stalled for ${stalled[0].toFixed()} ms, in code that has no checkpoint`);
  }
}

function main(keep: typeof keepTime, watch: typeof watchTurns, flags: typeof FLAGS): void {
  const { parentPort, workerData } = globalThis.process.getBuiltinModule("node:worker_threads");
  const parent: Parent = {
    wake(): void {
      if (!Atomics.exchange(workerData.isWaking, 0, 1)) parentPort!.postMessage(0);
    },
    notify(): void {
      Atomics.store(workerData.word, 0, 1);
      this.wake();
    },
    // The Worker's console may write by way of its parent, and a synchronous write could block on a pipe.
    print(line): void {
      globalThis.process.getBuiltinModule("node:fs").write(2, `${line}\n`, () => {});
    },
  };
  parentPort!.on("message", (memory) => watch(memory, parent, flags));
  keep(workerData, parent);
}

export function clockProgram(): string {
  return `(${main})(${keepTime}, ${watchTurns}, ${JSON.stringify(FLAGS)});`;
}
