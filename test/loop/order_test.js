// libev's rules of order hold however a loop is driven, and however late JavaScript comes to its events.
import assert from "node:assert/strict";
import {
  defaultLoop,
  EventPipe,
  Events,
  Interrupt,
  Loop,
  sleep,
  sleepSync,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import { collectErrors, compute, delay, stopwatch, until } from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder, stopping, usableBackends } from "../support/loops.js";
import { fixtures, libc, pipe, read, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const onAttachedLoops = (body) => async () => {
  for (const backend of usableBackends()) {
    using loop = new Loop({ backend }).attach();
    await body(loop).catch((cause) => assert.fail(new Error(`failed on ${backend}`, { cause })));
  }
};

test(
  'on an attached loop, run("once") returns when its callback has run, and not before',
  onAttachedLoops(async (loop) => {
    using _keeper = loop.timer(1e6);
    const { readFd, writeFd } = pipe();
    const fired = recorder(() => read(readFd));
    const async = loop.async(fired);
    loop.io(readFd, Events.READ, fired);
    const provocations = [
      () => loop.timer(0, fired),
      () => loop.timer(2, fired),
      () => async.send(),
      () => write(writeFd),
    ];
    for (let round = 0; round < 120; round++) {
      using _check = round % 5 === 0 ? loop.check() : undefined;
      if (round % 7 === 0) await delay(1);
      provocations[round % 4]();
      // The loop's thread gets there first, or does not.
      compute([0, 0.05, 3][round % 3]);
      assert.equal(loop.run("once"), true);
      assert.equal(fired.events.length, round + 1);
    }
  }),
);

test('run("once") returns for an Interrupt, with or without a callback, and for a library\'s signal', () => {
  for (const loop of [new Loop(), defaultLoop()]) {
    using _keeper = loop.timer(1e6);
    let called = false;
    for (const callback of [undefined, () => called = true]) {
      using interrupt = new Interrupt({ callback });
      fixtures.call_later(interrupt.signalFunc.func, interrupt.signalFunc.arg, 1, 20);
      while (!called && !interrupt.value) loop.run("once");
    }
    fixtures.aim(...(({ func, arg }) => [func, arg])(new EventPipe().signalFunc));
    fixtures.raise_on_sigalrm(5000);
    assert.equal(loop.run("once"), true);
    fixtures.raise_on_sigalrm(0);
  }
});

/** Starts watchers whose events come one after the other, lowest priority first, while JavaScript is busy. */
function startOutOfOrder(loop, { idleFirst }) {
  const order = [];
  const note = (name) => (watcher) => order.push(name) && watcher.stop();
  const { readFd, writeFd } = pipe();
  write(writeFd);
  const steps = [
    () => loop.timer(0, note("low"), { priority: -1 }),
    () => loop.timer(0, note("first")),
    () => loop.timer(0, note("second")),
    () => loop.io(readFd, Events.READ, note("high"), { priority: 1 }),
    () => loop.async(note("highest"), { priority: 2 }).send(),
    () => loop.check(note("check")),
    () => loop.prepare(note("prepare")),
  ];
  steps.splice(idleFirst ? 0 : steps.length, 0, () => loop.idle(note("idle")));
  for (const step of steps) step(), compute(2);
  return order;
}

const IN_ORDER = ["prepare", "highest", "high", "check", "first", "second", "low", "idle"];

test(
  "on an attached loop, priorities order all that has happened by the time of the turn",
  onAttachedLoops(async (loop) => {
    for (const idleFirst of [false, true]) {
      for (const drive of ["turns", "run", "a look at pendingCount"]) {
        const order = startOutOfOrder(loop, { idleFirst });
        if (drive === "run") loop.run();
        else if (drive !== "turns") assert.ok(loop.pendingCount >= 0);
        await until(() => order.length === IN_ORDER.length);
        assert.deepEqual(order, IN_ORDER, `${drive}, idle first: ${idleFirst}`);
      }
    }
  }),
);

test(
  "an idle watcher gives way to a timer that the loop's thread has seen",
  onAttachedLoops(async (loop) => {
    const order = [];
    loop.timer(0, () => order.push(loop.iteration));
    compute(5);
    loop.idle((idle) => order.push(loop.iteration) && idle.stop());
    await until(() => order.length === 2);
    assert.ok(order[0] < order[1], `both in iteration ${order}`);
  }),
);

// evint-no-preempt
test(
  "sent stays true until the callback, and sends until then merge",
  onAttachedLoops(async (loop) => {
    const seen = [];
    const watcher = loop.async(() => seen.push(watcher.sent));
    loop.timer(0, () => seen.push(`before: ${watcher.sent}`), { priority: 1 });
    for (let i = 0; i < 3; i++) {
      watcher.send();
      for (const elapsed = stopwatch(); elapsed() < 5;) assert.equal(watcher.sent, true);
    }
    await until(() => seen.length >= 2);
    await delay(10);
    assert.deepEqual(seen, ["before: true", false]);
  }),
);

/** Async::Interrupt's recipe: callbacks only take note, and a watcher drains the pipe and reads the notes. */
function raceFreeSignals(loop, numbers, beforeDraining) {
  const events = new EventPipe();
  const [noted, handled, rounds] = [new Set(), [], []];
  const callback = (number) => noted.add(number);
  const hooks = numbers.map((on) => new Interrupt({ on, callback, pipe: events, autodrain: false }));
  const watcher = loop.io(events.readFd, Events.READ, () => {
    beforeDraining?.();
    events.drain();
    rounds.push(noted.size);
    for (const number of noted) noted.delete(number), handled.push(number);
  });
  const close = () => (watcher.stop(), [...hooks, events].forEach((each) => each.close()));
  return { handled, rounds, [Symbol.dispose]: close };
}

test(
  "Interrupts' callbacks run before the watchers of the same wake-up",
  onEveryLoop(async (loop, wait) => {
    using signals = raceFreeSignals(loop, [12, 40]);
    for (let round = 1; round <= 100; round++) {
      if (round % 2) libc.raise(12);
      else fixtures.kill_later(40, 1, 0);
      await wait(() => signals.handled.length === round);
      assert.equal(signals.rounds.splice(0).filter((notes) => notes > 0).length, 1);
    }
  }),
  { slow: true },
);

test(
  "in run(), the watcher finds the note the first time",
  onEveryBackend((loop) => {
    using signals = raceFreeSignals(loop, [12, 40]);
    for (const number of [12, 40]) libc.raise(number);
    while (signals.rounds.length === 0) loop.run("once");
    assert.deepEqual([signals.rounds[0], signals.handled], [2, [12, 40]]);
  }),
);

// evint-no-preempt
test(
  "nor is a signal lost that comes just before the pipe is drained",
  onEveryLoop(async (loop, wait) => {
    let raised = false;
    using signals = raceFreeSignals(loop, [12, 40], () => raised ||= libc.raise(40) === 0);
    libc.raise(12);
    await wait(() => signals.handled.length === 2);
    assert.deepEqual(signals.handled, [12, 40]);
  }),
);

test(
  "a change of priority keeps a timer's schedule, and its pending tick",
  onEveryLoop(async (loop, wait) => {
    const timer = loop.timer(1e6, undefined, { repeat: 1e6 });
    await wait(20);
    const before = timer.remaining;
    timer.priority = 2;
    assert.ok(timer.remaining <= before && timer.priority === 2);
    timer.again(5e5).priority = -2;
    assert.ok(timer.remaining <= 5e5);
    timer.callback = recorder();
    timer.feed(Events.TIMER);
    timer.priority = 0;
    await wait(() => timer.callback.events.length === 1);
  }),
);

test(
  "a negative time is due at once, the most overdue first, and repeats from now",
  onEveryLoop(async (loop, wait) => {
    const order = [];
    {
      using _ = loop.lock?.();
      for (const after of [-Infinity, -1e6, -1000, 0]) loop.timer(after, () => order.push(after));
    }
    await wait(() => order.length === 4);
    assert.deepEqual(order, [-Infinity, -1e6, -1000, 0]);

    const [elapsed, ticks] = [stopwatch(), []];
    using timer = loop.timer(1e6, () => ticks.push(elapsed())).set(-1000, 30);
    await wait(() => ticks.length === 2);
    assert.ok(ticks[1] >= 30, `${ticks}`);
    assert.equal(timer.stop().remaining, 0);
  }),
);

test("so it is for sleep() and sleepSync(), and of two overdue timers the earlier fires first", async () => {
  await sleep(-5);
  sleepSync(-5);
  using loop = new Loop();
  const order = [];
  for (const after of [-1000, -5000]) loop.timer(after, () => order.push(after));
  loop.run();
  assert.deepEqual(order, [-5000, -1000]);
});

test(
  "reschedule may return now, at the start and later, and starves nothing",
  onEveryLoop(async (loop, wait) => {
    const errors = collectErrors();
    const [ticks, other] = [recorder(), stopping()];
    const periodic = loop.periodic({ reschedule: (now) => now }, ticks);
    loop.timer(5, other);
    await wait(() => errors.length > 0 || (ticks.events.length > 3 && other.events.length > 0));
    assert.deepEqual([errors, periodic.active], [[], true]);
  }),
);

test("the rest of a batch stays pending while a callback runs another loop, or is stopped by a scope", () => {
  using loop = new Loop(), other = new Loop();
  const calls = [];
  let act;
  for (let i = 0; i < 500; i++) other.idle(() => calls.push("other"));
  const watchers = ["c", "b", "a"].map((name) =>
    loop.idle(() => {
      calls.push(name);
      if (name === "a") act();
    })
  );
  act = () => other.run("nowait");
  loop.run("nowait");
  assert.deepEqual(calls.splice(0), ["a", ...Array(500).fill("other"), "b", "c"]);

  act = () => sleepSync(1e6);
  assert.throws(() => withTimeout(200, () => loop.run("nowait")), TimeoutError);
  assert.deepEqual(watchers.map(({ pending }) => pending), [true, true, false]);
  loop.invokePending();
  assert.deepEqual(calls, ["a", "b", "c"]);
});
