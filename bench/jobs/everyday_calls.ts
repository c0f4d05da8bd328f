// The rest of the exports, each beside what a program would write without evint.
import { EventEmitter, on, once } from "node:events";
import { watch } from "node:fs";
import process from "node:process";
import { setTimeout as runtimeSleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import type * as Evint from "../../mod.ts";

/** Does the work that many times. */
export type Work = (times: number) => unknown;

interface Pair {
  work: string;
  peerName: string;
  times: number;
  /** Each sets its work up. The peer does without evint, whose import changes what a signal listener costs. */
  ours(evint: typeof Evint): Work;
  peer(): Work;
}

const DISTANT = 1e6;
const SIGNAL = "SIGUSR2";
const FILE = fileURLToPath(import.meta.url);

const nothing = (): void => {};

const each = (call: () => unknown): Work => (times) => {
  for (let i = 0; i < times; i++) call();
};

/** `end` brings about what `wait` is waiting for. */
const inTurn = (wait: () => Promise<unknown>, end: () => unknown = nothing): Work => async (times) => {
  for (let i = 0; i < times; i++) {
    const waiting = wait();
    end();
    await waiting;
  }
};

const allAtOnce = (start: (ms: number, then: () => void) => unknown): Work => (times) =>
  new Promise<void>((resolve) => {
    const count = (): void => void (--times === 0 && resolve());
    for (let i = times; i > 0; i--) start(1, count);
  });

const aborted = (wait: (signal: AbortSignal) => Promise<void>): Work =>
  inTurn(() => {
    const controller = new AbortController();
    const waiting = wait(controller.signal).catch(nothing);
    controller.abort("enough");
    return waiting;
  });

const setAndClear = {
  peerName: "`setTimeout`",
  times: 20_000,
  peer: (): Work => each(() => clearTimeout(setTimeout(nothing, DISTANT))),
};
const setAndFire = { ...setAndClear, peer: (): Work => allAtOnce((ms, then) => setTimeout(then, ms)) };
const listen = {
  peerName: "`process.on` and `off`",
  times: 1000,
  peer: (): Work => each(() => process.on(SIGNAL, nothing).off(SIGNAL, nothing)),
};

export const PAIRS: Pair[] = [
  {
    ...setAndClear,
    work: "start and stop the only timer",
    ours: ({ defaultLoop }) => each(() => defaultLoop().timer(DISTANT, nothing).stop()),
  },
  {
    ...setAndFire,
    work: "start and fire one of many timers",
    ours: ({ defaultLoop }) => allAtOnce((ms, then) => defaultLoop().timer(ms, then)),
  },
  {
    work: "a timer's `again()`",
    peerName: "`refresh()`",
    times: 50_000,
    ours: ({ defaultLoop }, timer = defaultLoop().timer(DISTANT, nothing, { repeat: DISTANT, ref: false })) =>
      each(() => timer.again()),
    peer: (timer = setTimeout(nothing, DISTANT) as unknown as NodeJS.Timeout) => each(() => timer.refresh()),
  },
  {
    ...setAndClear,
    work: "set and cancel the only alarm",
    ours: ({ Alarms }, alarms = new Alarms()) => each(() => alarms.set(DISTANT, nothing).cancel()),
  },
  {
    ...setAndFire,
    work: "set and fire one of many alarms",
    ours: ({ Alarms }, alarms = new Alarms({ order: "concurrent" })) =>
      allAtOnce((ms, then) => alarms.set(ms, then)),
  },
  {
    work: "an aborted `sleep()`",
    peerName: "`node:timers/promises`",
    times: 3000,
    ours: ({ sleep }) => aborted((signal) => sleep(DISTANT, { signal })),
    peer: () => aborted((signal) => runtimeSleep(DISTANT, undefined, { signal })),
  },
  {
    work: "`sleepSync(0.1)`",
    peerName: "`Atomics.wait`",
    times: 50,
    ours: ({ sleepSync }) => each(() => sleepSync(0.1)),
    peer: (word = new Int32Array(new SharedArrayBuffer(4))) => each(() => Atomics.wait(word, 0, 0, 0.1)),
  },
  {
    work: "an Interrupt's `wait()` and `signal()`",
    peerName: "`events.once`",
    times: 10_000,
    ours: ({ Interrupt }, source = new Interrupt()) => inTurn(() => source.wait(), () => source.signal()),
    peer: (source = new EventEmitter()) => inTurn(() => once(source, "x"), () => source.emit("x")),
  },
  {
    work: "`for await` over an Interrupt",
    peerName: "`events.on`",
    times: 10_000,
    ours: ({ Interrupt }, source = new Interrupt(), values = source[Symbol.asyncIterator]()) =>
      inTurn(() => values.next(), () => source.signal()),
    peer: (source = new EventEmitter(), values = on(source, "x")) =>
      inTurn(() => values.next(), () => source.emit("x")),
  },
  {
    ...listen,
    work: "`interruptible` on a signal",
    ours: ({ interruptible }) => each(() => interruptible(SIGNAL, nothing)),
  },
  {
    ...listen,
    work: "hook and unhook a signal",
    ours: ({ Interrupt }) => each(() => new Interrupt({ on: SIGNAL, callback: nothing }).close()),
  },
  {
    work: "start and stop a stat watcher",
    peerName: "`fs.watch`",
    times: 300,
    ours: ({ defaultLoop }) => each(() => defaultLoop().stat(FILE, nothing).stop()),
    peer: () => each(() => watch(FILE, nothing).close()),
  },
];
