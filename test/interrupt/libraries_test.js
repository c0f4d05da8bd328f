// Beside native libraries that have signal handlers and threads of their own.
import assert from "node:assert/strict";
import process from "node:process";
import {
  defaultLoop,
  EventPipe,
  Interrupt,
  InterruptedError,
  interruptible,
  reclaimSignals,
  signalName,
  sleep,
} from "../../mod.ts";
import { delay, until } from "../support/helpers.js";
import { fixtures, kill, libc } from "../support/native.js";
import { dieOf, diesAfter, dispositionOf, SIG_DFL, SIGRTMIN } from "../support/signals.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const [SA_NOCLDSTOP, SA_ONSTACK, SA_NODEFER, SA_RESETHAND] = [1, 0x08000000, 0x40000000, 1 << 31];
// As in test/native/handlers.c.
const [PLAIN, BIG_FRAME, RAISES_ITSELF, CHAINS, CHAINS_WITH_ONE_ARGUMENT] = [0, 1, 2, 3, 4];
const [SIGINT, SIGKILL, SIGUSR1, SIGUSR2, SIGTERM, SIGCHLD, SIGSTOP, REALTIME] = [
  2,
  9,
  10,
  12,
  15,
  17,
  19,
  40,
];

const MANY = {
  "real-time": Array.from({ length: 30 }, (_, i) => SIGRTMIN + i),
  classic: [1, 2, 3, 10, 12, 13, 14, 15, 17, 23, 24, 25, 26, 27, 28],
};

for (const [kind, numbers] of Object.entries(MANY)) {
  test(`many ${kind} signals at once all arrive`, async () => {
    const heard = [];
    using _hook = new Interrupt({ on: numbers, callback: (number) => heard.push(number) });
    for (let round = 0; round < 2; round++) {
      fixtures.raise_together(Int32Array.from(numbers), numbers.length);
      await until(() => heard.length === numbers.length);
      assert.deepEqual(heard.splice(0).sort((a, b) => a - b), numbers);
    }
  });
}

// Deno installs handlers of its own for some of these, and so does each runtime for a listener.
for (const number of [SIGUSR2, SIGTERM, SIGUSR1, REALTIME]) {
  for (const listens of number === REALTIME ? [false] : [false, true]) {
    const where = `on ${signalName(number)}${listens ? ", beside a listener" : ""}`;
    const hook = (...observer) => {
      fixtures.install_observer(number, ...observer);
      const interrupt = new Interrupt({ on: number });
      if (listens) process.on(signalName(number), () => reports++);
      return interrupt;
    };
    // Deno dies of a signal that it has not reported by the time that the program ends.
    let reports = 0;
    const reported = (count) => until(() => !listens || reports === count);

    test(`a displaced handler gets the ordinary stack and its own mask ${where}`, async () => {
      const interrupt = hook(0, SIGINT, BIG_FRAME);
      libc.raise(number);
      assert.deepEqual([interrupt.handle(), fixtures.observed_calls()], [number, 1]);
      assert.equal(fixtures.observed_on_alternate_stack(), 0);
      assert.deepEqual([number, SIGINT, SIGCHLD].map(fixtures.observed_blocked), [1, 1, 0]);
      await reported(1);
    });

    test(`a displaced handler with SA_RESETHAND runs once ${where}`, async () => {
      const interrupt = hook(SA_RESETHAND, 0, PLAIN);
      for (let round = 0; round < 3; round++) {
        libc.raise(number);
        assert.deepEqual([interrupt.handle(), fixtures.observed_calls()], [number, 1]);
        await reported(round + 1);
      }
      interrupt.close();
      if (!listens) assert.equal(dispositionOf(number), SIG_DFL);
    });
  }
}

test("a displaced handler with SA_ONSTACK gets the alternate stack", () => {
  fixtures.install_observer(SIGUSR2, SA_ONSTACK, 0, PLAIN);
  using _hook = new Interrupt({ on: SIGUSR2 });
  libc.raise(SIGUSR2);
  assert.equal(fixtures.observed_on_alternate_stack(), 1);
});

test("a handler with SA_RESETHAND that has not run comes back, and then runs once", async () => {
  fixtures.install_observer(SIGTERM, SA_RESETHAND, 0, PLAIN);
  new Interrupt({ on: SIGTERM }).close();
  libc.raise(SIGTERM);
  await delay(700);
  console.log(`calls: ${fixtures.observed_calls()}`);
  await dieOf(SIGTERM);
}, diesAfter("calls: 1", "SIGTERM"));

test("a displaced handler with SA_NODEFER is entered again by its own signal", () => {
  fixtures.install_observer(SIGUSR2, SA_NODEFER, 0, RAISES_ITSELF);
  using interrupt = new Interrupt({ on: SIGUSR2 });
  libc.raise(SIGUSR2);
  assert.deepEqual([fixtures.observed_calls(), fixtures.observed_nested_calls(), interrupt.handle()], [
    2,
    1,
    SIGUSR2,
  ]);
});

test("a displaced handler with SA_NOCLDSTOP hears of no stop, and a watcher still does", async () => {
  fixtures.install_observer(SIGCHLD, SA_NOCLDSTOP, 0, PLAIN);
  using sigchld = new Interrupt({ on: SIGCHLD });
  const pid = fixtures.spawn_child(0, 30_000);
  kill(pid, SIGSTOP);
  await sigchld.wait();
  await delay(20);
  const callsForStop = fixtures.observed_calls();
  kill(pid, SIGKILL);
  await until(() => fixtures.observed_calls() > callsForStop);
  assert.equal(callsForStop, 0);
});

for (const [how, manner] of [["from a big frame", CHAINS], ["with one argument", CHAINS_WITH_ONE_ARGUMENT]]) {
  test(`a library may call our handler ${how}, in front of it and behind it`, () => {
    using interrupt = new Interrupt({ on: [SIGCHLD, REALTIME] });
    for (const number of [SIGCHLD, REALTIME]) {
      fixtures.install_observer(number, 0, 0, manner);
      for (const calls of [1, 2]) {
        libc.raise(number);
        assert.deepEqual([interrupt.handle(), fixtures.observed_calls()], [number, calls]);
        reclaimSignals();
      }
    }
  });
}

test("a library's handler is called during a scope too, and has the signal to itself afterwards", async () => {
  fixtures.install_observer(SIGINT, 0, 0, BIG_FRAME);
  for (let round = 0; round < 3; round++) {
    assert.throws(() => interruptible(SIGINT, () => libc.raise(SIGINT)), InterruptedError);
  }
  libc.raise(SIGINT);
  await delay(700);
  libc.raise(SIGINT);
  await delay(50);
  assert.equal(fixtures.observed_calls(), 5);
});

test("no function for foreign code is a cancellation point, and nor is the signal handler", async () => {
  const survives = ({ func, arg }) => fixtures.survives_cancellation(func, arg) === 1;
  using pipe = new EventPipe();
  using interrupt = new Interrupt({ on: REALTIME, pipe });
  using watcher = defaultLoop().async();
  const calls = [interrupt.signalFunc, interrupt.blockFunc, interrupt.unblockFunc, watcher.sendFunc];
  for (const call of [...calls, pipe.signalFunc, pipe.drainFunc]) {
    // An idle thread is woken by a system call.
    await sleep(5);
    assert.ok(survives(call));
  }
  assert.equal(interrupt.handle(), 1);
  await sleep(5);
  assert.equal(fixtures.signal_survives_cancellation(REALTIME), 1);
  assert.equal(await interrupt.wait(), REALTIME);
});
