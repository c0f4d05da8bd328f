import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import {
  BackgroundLoop,
  backgroundLoop,
  checkpoint,
  ClosedError,
  critical,
  Events,
  Loop,
  sleepSync,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import {
  assertIdle,
  compute,
  spinFor,
  spinUntil,
  startWorker,
  threadsNamed,
  until,
} from "../support/helpers.js";
import { onEveryBackgroundLoop, recorder, stopping } from "../support/loops.js";
import { libc, pipe, write } from "../support/native.js";
import { isOnMusl } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

function assertAlive(loop) {
  const fired = recorder();
  loop.timer(1, fired);
  spinUntil(() => fired.events.length > 0);
}

test(
  "callbacks come at checkpoints, in sleepSync and when idle, but never in between",
  onEveryBackgroundLoop(async (loop) => {
    const fired = recorder();
    critical(() => {
      loop.timer(0, fired);
      spinFor(20);
      assert.equal(fired.events.length, 0);
    });
    spinUntil(() => fired.events.length === 1);
    loop.timer(1, fired);
    while (fired.events.length < 2) sleepSync(5);
    loop.timer(1, fired);
    await until(() => fired.events.length === 3);
  }),
);

test(
  "phase watchers work too",
  onEveryBackgroundLoop((loop) => {
    const fired = stopping();
    {
      using _ = loop.lock();
      for (const kind of ["prepare", "idle", "check", "fork", "cleanup"]) loop[kind](fired);
      loop.postFork();
    }
    spinUntil(() => fired.events.length === 4);
    loop.close();
    const expected = ["IDLE", "PREPARE", "CHECK", "FORK", "CLEANUP"].map((name) => Events[name]);
    assert.deepEqual(fired.events.sort((a, b) => a - b), expected);
  }),
);

test(
  "no callback follows stop(), even if the thread has seen the event",
  onEveryBackgroundLoop((loop) => {
    const { writeFd } = pipe();
    const fired = recorder();
    for (let round = 0; round < 300; round++) {
      critical(() => {
        const watchers = [loop.timer(0, fired), loop.io(writeFd, Events.WRITE, fired)];
        compute(round / 1000);
        for (const watcher of watchers) watcher.stop();
      });
      checkpoint();
    }
    assertAlive(loop);
    assert.deepEqual(fired.events, []);
  }),
);

test(
  "while JavaScript does not answer, the thread sleeps and events merge",
  onEveryBackgroundLoop(async (loop) => {
    const [ticks, ready] = [stopping(), stopping()];
    loop.interrupt.block();
    loop.timer(0.1, ticks, { repeat: 0.1 });
    loop.io(pipe().writeFd, Events.WRITE, ready);
    await assertIdle(() => libc.usleep(200_000));
    spinFor(5);
    assert.ok(loop.iteration < 10 && ticks.events.length + ready.events.length === 0);
    loop.interrupt.unblock();
    spinUntil(() => ticks.events.length + ready.events.length === 2);
  }),
);

test(
  "lock() makes changes appear as one, and nests",
  onEveryBackgroundLoop((loop) => {
    const order = [];
    {
      using _outer = loop.lock();
      loop.timer(0, () => order.push("low"), { priority: -1 });
      loop.lock()[Symbol.dispose]();
      spinFor(20);
      loop.timer(0, () => order.push("high"), { priority: 1 });
      assert.deepEqual(order, []);
    }
    spinUntil(() => order.length === 2);
    assert.deepEqual(order, ["high", "low"]);
  }),
);

// evint-no-preempt: after a stall, an inserted check would end these scopes before they had begun.
test(
  "nothing deadlocks: timeouts in lock(), and lock() and close() in callbacks",
  onEveryBackgroundLoop((loop) => {
    const cooperative = () => {
      using _ = loop.lock();
      spinFor(1e6);
    };
    assert.throws(() => withTimeout(5, cooperative, { grace: 20_000 }), {
      name: "TimeoutError",
      forced: false,
    });
    assertAlive(loop);
    assert.throws(() => withTimeout(5, () => (loop.lock(), compute(1e6)), { grace: 5 }), { forced: true });
    assertAlive(loop);
    const stuckInCallback = () => (loop.timer(0, () => compute(1e6)), spinFor(1e6));
    assert.throws(() => withTimeout(500, stuckInCallback, { grace: 5 }), TimeoutError);
    assertAlive(loop);

    let lock;
    loop.timer(0, () => {
      lock = loop.lock();
      loop.close();
    });
    spinUntil(() => lock);
    lock[Symbol.dispose]();
    assert.throws(() => loop.lock(), ClosedError);
  }),
  { slow: true },
);

test(
  "its pipeFd embeds it in a foreground loop",
  onEveryBackgroundLoop((loop) => {
    using foreground = new Loop();
    // The break alone would not do: a timer that has fallen behind ticks again in the same handle().
    const ticks = recorder((timer) => ticks.events.length === 5 && (timer.stop(), foreground.break()));
    loop.interrupt.block();
    foreground.io(loop.interrupt.pipeFd, Events.READ, () => loop.interrupt.handle());
    loop.timer(1, ticks, { repeat: 1 });
    foreground.run();
    assert.equal(ticks.events.length, 5);
  }),
);

test("between two timers its thread sleeps once, and is not woken to go on", () => {
  using loop = new BackgroundLoop();
  const TIMERS = 100;
  for (let i = 0; i < TIMERS; i++) {
    const timer = loop.timer(3, () => spinFor(0.2));
    spinUntil(() => !timer.active);
  }
  const [status] = threadsNamed("evint-loop").map((task) => readFileSync(`${task}/status`, "utf8"));
  const sleeps = Number(/^voluntary_ctxt_switches:\s+(\d+)/m.exec(status)[1]);
  assert.ok(sleeps < 1.5 * TIMERS, `it slept ${sleeps} times`);
});

test("a thread that has only had timers hears of whatever comes next", async () => {
  const { readFd, writeFd } = pipe();
  write(writeFd);
  const starts = [
    (loop, fire) => loop.io(readFd, Events.READ, fire),
    (loop, fire) => loop.idle(fire),
    (loop, fire) => loop.async(fire).send(),
    (loop, fire) => loop.periodic({ at: Date.now() }, fire),
  ];
  for (const start of starts) {
    for (const isInCallback of [true, false]) {
      using loop = new BackgroundLoop();
      let fired = false;
      const startNext = () => start(loop, () => fired = true);
      const timer = loop.timer(1, isInCallback ? startNext : undefined);
      await until(() => !timer.active);
      if (!isInCallback) startNext();
      await until(() => fired);
    }
  }
});

test("its thread has a name, blocks all signals, and is gone after close()", async () => {
  const loops = [new BackgroundLoop(), new BackgroundLoop()];
  loops.forEach(assertAlive);
  const threads = threadsNamed("evint-loop");
  assert.equal(threads.length, 2);
  // All but SIGKILL, SIGSTOP and those that the C library keeps.
  for (const task of threads) {
    assert.match(
      readFileSync(`${task}/status`, "utf8"),
      isOnMusl ? /SigBlk:\sfffffffc7ffbfeff/ : /SigBlk:\sfffffffe7ffbfeff/,
    );
  }
  loops[0].close();
  loops[1].interrupt.close();
  await until(() => threadsNamed("evint-loop").length === 0);
});

test("run(), attach() and detach() are refused, and the shared loop is one", () => {
  for (const method of ["run", "attach", "detach"]) {
    assert.throws(() => backgroundLoop()[method](), { name: "TypeError", message: /always runs/ });
  }
  assert.equal(backgroundLoop(), backgroundLoop());
});

test("Workers have background loops of their own", async () => {
  const count = ({ backgroundLoop, checkpoint }, _, post) => {
    let ticks = 0;
    backgroundLoop().timer(0.5, () => ticks++, { repeat: 0.5 });
    while (ticks < 50) checkpoint();
    post("done");
  };
  const workers = [startWorker(count), startWorker(count)];
  assertAlive(backgroundLoop());
  assert.deepEqual(await Promise.all(workers.map((worker) => worker.next())), ["done", "done"]);
  for (const worker of workers) worker.terminate();
  await until(() => threadsNamed("evint-loop").length === 1);
});

// evint-no-preempt
test(
  "one late checkpoint runs all the timers that are due",
  onEveryBackgroundLoop((loop) => {
    const fired = recorder();
    for (const after of [1, 20]) loop.timer(after, fired);
    while (loop.interrupt.value === 0) compute(1);
    compute(40);
    checkpoint();
    assert.equal(fired.events.length, 2);
  }),
);

test(
  "looking at pending state does not park a periodic that missed its time",
  onEveryBackgroundLoop((loop) => {
    const fired = recorder();
    const periodic = loop.periodic({ reschedule: (now) => now + 10 }, fired);
    loop.suspend();
    compute(20);
    {
      using _ = loop.lock();
      loop.resume();
      assert.equal(typeof periodic.pending, "boolean");
    }
    spinUntil(() => fired.events.length > 2);
  }),
);
