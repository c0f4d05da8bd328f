// What becomes of a signal that is still pending when its subscriber goes.
import assert from "node:assert/strict";
import { writeSync } from "node:fs";
import process from "node:process";
import {
  BackgroundLoop,
  critical,
  defaultLoop,
  Interrupt,
  InterruptedError,
  interruptible,
  Loop,
  readable,
  signalNumber,
  watchStalls,
} from "../../mod.ts";
import { compute, delay, startWorker, until } from "../support/helpers.js";
import { fixtures, libc } from "../support/native.js";
import { runtime } from "../support/processes.js";
import { suite } from "../support/suite.js";

// A checkpoint would deliver what these tests leave pending.
const test = suite(import.meta.url, { preload: false, timeout: 20_000 });
const [SIGHUP, SIGUSR1, SIGUSR2, SIGTERM, REAL_TIME] = [1, 10, 12, 15, 40];
const callback = () => {};

/** The process must die of the signal in the last step of `body`, which it announces by calling `lastStep`. */
function dies(name, number, body) {
  test(name, async () => {
    await body(() => writeSync(1, "last step\n"));
    await delay(10_000);
  }, {
    // Not every runtime can name the signal of which a child has died.
    wrapper: ["sh", "-c", '"$@"; echo status $?', "sh"],
    check: ({ stdout, stderr }) => assert.equal(stdout, `last step\nstatus ${128 + number}\n`, stderr),
  });
}

function survives(name, body, options) {
  test(name, async () => {
    await body();
    await delay(100);
  }, options);
}

/** Each subscribes, and returns what ends that. */
const SUBSCRIBERS = {
  "a watcher's stop()"(number) {
    const watcher = defaultLoop().signal(number, callback);
    return () => watcher.stop();
  },
  "a watcher's change of signal"(number) {
    const watcher = defaultLoop().signal(number, callback);
    return () => watcher.signal = "SIGWINCH";
  },
  "a plain loop's close()"(number) {
    const loop = new Loop();
    loop.signal(number, callback);
    return () => loop.close();
  },
  "a background loop's close()"(number) {
    const loop = new BackgroundLoop();
    loop.signal(number, callback);
    return () => loop.close();
  },
  "the close() of an Interrupt that was read too early"(number) {
    const interrupt = new Interrupt({ on: number });
    assert.equal(interrupt.value, 0);
    return () => interrupt.close();
  },
  "the close() of a blocked Interrupt"(number) {
    const interrupt = new Interrupt({ on: number, callback, hysteresis: true });
    interrupt.block();
    return () => interrupt.close();
  },
  "a close() in critical()"(number) {
    const interrupt = new Interrupt({ on: number, callback });
    return () => critical(() => interrupt.close());
  },
};

for (const [how, subscribe] of Object.entries(SUBSCRIBERS)) {
  for (const number of [SIGTERM, SIGUSR2, REAL_TIME]) {
    dies(`signal ${number}, unheard at ${how}, is fatal`, number, async (lastStep) => {
      const end = subscribe(number);
      // With a turn, the hook gets a listener with the runtime. With a pause, a loop's thread takes the signal.
      if (number === SIGTERM) await delay(10);
      libc.raise(number);
      compute(number === SIGUSR2 ? 0 : 20);
      lastStep();
      end();
      if (number === SIGTERM) process.exit(0);
    });
  }
}

dies("it is fatal only when the last who could hear it has gone", SIGTERM, (lastStep) => {
  const ends = Object.values(SUBSCRIBERS).map((subscribe) => subscribe(SIGTERM)).reverse();
  critical(() => {
    libc.raise(SIGTERM);
    for (const end of ends.slice(0, -1)) end();
    compute(50);
    lastStep();
    ends.at(-1)();
  });
});

dies("to have read one signal is not to have heard the next", SIGTERM, (lastStep) => {
  using interrupt = new Interrupt({ on: [SIGHUP, SIGTERM] });
  libc.raise(SIGTERM);
  assert.deepEqual([interrupt.value, interrupt.handle()], [SIGTERM, SIGTERM]);
  libc.raise(SIGHUP);
  assert.equal(interrupt.value, SIGHUP);
  libc.raise(SIGTERM);
  lastStep();
});

dies("a listener that had gone before the signal has not heard it", SIGTERM, async (lastStep) => {
  process.on("SIGTERM", callback);
  using _interrupt = new Interrupt({ on: SIGTERM });
  process.off("SIGTERM", callback);
  libc.raise(SIGTERM);
  await delay(50);
  lastStep();
});

dies("a Worker gives a signal back too", SIGUSR2, async (lastStep) => {
  const go = new Int32Array(new SharedArrayBuffer(4));
  await startWorker(({ Interrupt }, go, post) => {
    const interrupt = new Interrupt({ on: "SIGUSR2" });
    post("ready");
    Atomics.wait(go, 0, 0);
    interrupt.close();
  }, go).next();
  libc.raise(SIGUSR2);
  await delay(50);
  lastStep();
  Atomics.store(go, 0, 1);
  Atomics.notify(go, 0);
});

survives("a value that was read covers all that was pending, and its repeats", () => {
  using interrupt = new Interrupt({ on: [SIGHUP, SIGTERM, REAL_TIME] });
  for (const number of [SIGHUP, REAL_TIME, SIGTERM]) libc.raise(number);
  assert.equal(interrupt.value, SIGTERM);
  libc.raise(SIGTERM);
});

survives("C code that polls valuePointer has heard", () => {
  using interrupt = new Interrupt({ on: SIGTERM });
  const pointer = interrupt.valuePointer;
  libc.raise(SIGTERM);
  assert.equal(fixtures.read_int(pointer), SIGTERM);
});

survives("so has a program that waits on the pipe", async () => {
  using interrupt = new Interrupt({ on: SIGTERM });
  const woken = readable(interrupt.pipeFd);
  libc.raise(SIGTERM);
  await woken;
});

for (
  const [what, ask] of Object.entries({
    pending: (w) => w.pending,
    "clearPending()": (w) => w.clearPending(),
  })
) {
  survives(`so has one that finds out by a watcher's ${what}`, () => {
    using watcher = defaultLoop().signal(SIGTERM, callback);
    libc.raise(SIGTERM);
    while (!ask(watcher));
  });
}

function listenOnce(listen) {
  let heard = false;
  listen(() => heard = true);
  libc.raise(SIGTERM);
  return until(() => heard);
}

/** Each hears one SIGTERM in its own way, and is gone afterwards. */
const HEARERS = {
  "an Interrupt's callback"() {
    using _ = new Interrupt({ on: SIGTERM, callback });
    libc.raise(SIGTERM);
  },
  "a watcher that stops itself"() {
    using loop = new Loop();
    loop.signal(SIGTERM, (watcher) => watcher.stop());
    libc.raise(SIGTERM);
    loop.run();
  },
  "a scope": () => assert.throws(() => interruptible(SIGTERM, () => libc.raise(SIGTERM)), InterruptedError),
  "a listener for one event": () => listenOnce((hear) => process.once("SIGTERM", hear)),
  "such a listener that goes first": () => listenOnce((hear) => process.prependOnceListener("SIGTERM", hear)),
  "a listener that removes them all": () =>
    listenOnce((hear) => process.on("SIGTERM", () => hear(process.removeAllListeners("SIGTERM")))),
  async "a Worker"() {
    const worker = startWorker(({ Interrupt }, _, post) => {
      const interrupt = new Interrupt({ on: "SIGTERM", ref: true, callback: () => post(interrupt.close()) });
      post("ready");
    });
    await worker.next();
    libc.raise(SIGTERM);
    await worker.next();
    worker.terminate();
  },
};

for (const [who, hear] of Object.entries(HEARERS)) {
  survives(`what ${who} has heard is not fatal when others go`, async () => {
    using _interrupt = new Interrupt({ on: SIGTERM });
    using loop = new Loop();
    loop.signal(SIGTERM, callback);
    await hear();
  });
}

survives("nor is what a listener for one event has heard that was there before the hook", async () => {
  let interrupt;
  await listenOnce((hear) => {
    process.once("SIGTERM", hear);
    interrupt = new Interrupt({ on: SIGTERM });
  });
  interrupt.close();
});

const LISTENERS = {
  "process.on": (listener) => process.on("SIGUSR2", listener),
  ...runtime === "deno" &&
    { "Deno.addSignalListener": (listener) => Deno.addSignalListener("SIGUSR2", listener) },
};

for (const [kind, listen] of Object.entries(LISTENERS)) {
  test(`a listener from ${kind} does not get the signal twice`, async () => {
    let calls = 0;
    listen(() => calls++);
    const interrupt = new Interrupt({ on: SIGUSR2 });
    libc.raise(SIGUSR2);
    await until(() => calls > 0);
    interrupt.close();
    await delay(100);
    assert.equal(calls, 1);
  });
}

test("a listener that came after the signal gets it", async () => {
  const interrupt = new Interrupt({ on: SIGUSR2 });
  libc.raise(SIGUSR2);
  await delay(100);
  let calls = 0;
  process.on("SIGUSR2", () => calls++);
  interrupt.close();
  await until(() => calls > 0);
});

survives("a library's handler does not get it twice", () => {
  fixtures.install_handler(SIGUSR2, 0);
  const interrupt = new Interrupt({ on: SIGUSR2 });
  libc.raise(SIGUSR2);
  interrupt.close();
  assert.equal(fixtures.handler_count(), 1);
});

survives("a signal that was ignored, or does nothing, stays harmless", () => {
  const signals = ["SIGHUP", "SIGPIPE", "SIGWINCH"].map(signalNumber);
  using _interrupt = new Interrupt({ on: signals });
  for (const number of signals) libc.raise(number);
}, { wrapper: ["sh", "-c", 'trap "" HUP; exec "$@"', "sh"] });

survives("a subscriber that came later inherits it, as a restarted watcher does", () => {
  using loop = new Loop();
  const first = new Interrupt({ on: SIGTERM });
  libc.raise(SIGTERM);
  let calls = 0;
  const watcher = loop.signal(SIGTERM, () => (calls++, watcher.stop()));
  first.close();
  watcher.signal = "SIGTERM";
  loop.run();
  assert.equal(calls, 1);
});

survives("a signal that has asked for a stall report is not fatal", () => {
  critical(() => {
    using _watch = watchStalls({ on: SIGUSR2, callback });
    libc.raise(SIGUSR2);
  });
});

if (runtime === "deno") {
  survives("an unheard SIGUSR1 opens no inspector", async () => {
    using _interrupt = new Interrupt({ on: SIGUSR1 });
    await delay(700);
    libc.raise(SIGUSR1);
  }, { check: ({ code, stderr }) => assert.deepEqual([code, stderr], [0, ""]) });
}
