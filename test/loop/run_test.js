import assert from "node:assert/strict";
import { backends, ClosedError, EventPipe, Events, Interrupt, Loop, versions } from "../../mod.ts";
import {
  assertIdle,
  collectErrors,
  countDescriptors,
  delay,
  startWorker,
  stopwatch,
  until,
} from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder, stopping, usableBackends } from "../support/loops.js";
import { fixtures, FORKS, inForkedChild } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test("backends and versions", () => {
  const { supported, recommended, embeddable } = backends();
  for (const backend of ["select", "poll", "epoll"]) assert.ok(usableBackends().includes(backend));
  assert.ok([...recommended, ...embeddable].every((backend) => supported.includes(backend)));
  for (const backend of usableBackends()) assert.equal(new Loop({ backend }).backend, backend);
  assert.equal(new Loop().backend, "epoll");
  assert.throws(() => new Loop({ backend: "kqueue" }), { name: "RangeError", message: /"epoll".*"kqueue"/ });
  assert.match(versions().libev, /^4\.\d+$/);
});

test("LIBEV_FLAGS picks the default backend, and overrides no other", () => {
  assert.deepEqual([new Loop().backend, new Loop({ backend: "epoll" }).backend], ["poll", "epoll"]);
}, { env: { LIBEV_FLAGS: "2" } });

test(
  "an iteration is prepare, then by priority check and events, then idle",
  onEveryBackend((loop) => {
    const order = [];
    const note = (name) => (watcher) => order.push(name) && watcher.stop();
    loop.idle(note("idle"));
    loop.timer(0, note("low"), { priority: -9 });
    loop.timer(0, note("normal"));
    loop.timer(0, note("high"), { priority: 9 });
    loop.check(note("check"));
    loop.prepare(note("prepare"));
    assert.equal(loop.run(), false);
    assert.deepEqual(order, ["prepare", "high", "check", "normal", "low", "idle"]);
  }),
);

test(
  "what a prepare callback starts is seen by the poll that follows",
  onEveryBackend((loop) => {
    const fired = recorder();
    loop.timer(1e6);
    loop.prepare((prepare) => (prepare.stop(), loop.timer(0, fired)));
    loop.run("once");
    assert.deepEqual(fired.events, [Events.TIMER]);
  }),
);

test(
  "a watcher that is stopped or restarted earlier in its batch does not fire",
  onEveryLoop(async (loop, wait) => {
    using pipe = new EventPipe();
    const silent = recorder();
    const first = recorder((watcher) => {
      assert.deepEqual([stopped.pending, restarted.pending], [true, true]);
      watcher.stop();
      stopped.stop();
      restarted.events = Events.NONE;
    });
    const errors = collectErrors();
    const [stopped, restarted] = [0, 0].map(() => loop.io(pipe.readFd, Events.READ, silent));
    loop.io(pipe.readFd, Events.READ, first, { priority: 1 });
    pipe.signal();
    await wait(() => first.events.length > 0);
    await wait(10);
    assert.deepEqual([silent.events, errors], [[], []]);
    restarted.stop();
  }),
);

test(
  "a callback may close the loop: cleanup watchers run, and nothing else",
  onEveryBackend((loop) => {
    const order = [];
    loop.cleanup((_, events) => order.push(events));
    const late = loop.timer(0, () => order.push("late"));
    loop.timer(0, () => loop.close(), { priority: 1 });
    assert.equal(loop.run(), false);
    assert.deepEqual([order, late.active], [[Events.CLEANUP], false]);
    for (const use of [() => loop.run(), () => loop.timer(1), () => late.start(), () => loop.now]) {
      assert.throws(use, ClosedError);
    }
  }),
);

test(
  "run() nests, and break() ends one run or all",
  onEveryBackend((loop) => {
    for (const how of ["one", "all"]) {
      const order = [];
      using _keeper = loop.timer(1e6);
      loop.timer(0, () => {
        loop.timer(0, () => (order.push(loop.depth), loop.break(how)));
        loop.run();
        order.push(loop.depth);
        loop.timer(0, () => (order.push("outer went on"), loop.break()), { ref: false, data: order });
      });
      assert.equal(loop.run(), true);
      assert.deepEqual(order, how === "one" ? [2, 1, "outer went on"] : [2, 1]);
    }
  }),
);

test(
  "break() lets pending callbacks finish, and can be cancelled",
  onEveryBackend((loop) => {
    const ticks = recorder(() => (loop.break(), ticks.events.length < 3 && loop.break("cancel")));
    const behind = recorder();
    loop.idle(ticks, { priority: 1 });
    loop.check(behind);
    loop.run();
    assert.deepEqual([ticks.events.length, behind.events.length, loop.iteration], [3, 3, 3]);
  }),
);

test(
  "run() waits only for ref'ed watchers",
  onEveryBackend((loop) => {
    const timer = loop.timer(1e6, undefined, { ref: false });
    assert.deepEqual([loop.run(), loop.run("once"), timer.hasRef()], [false, false, false]);
    assert.equal(timer.ref().ref().loop.run("nowait"), true);
    assert.equal(timer.unref().loop.run(), false);
  }),
);

test(
  "run() sleeps, and serves Interrupts meanwhile",
  onEveryBackend(async (loop) => {
    using interrupt = new Interrupt({ callback: () => loop.break() });
    loop.timer(1e6);
    fixtures.call_later(interrupt.signalFunc.func, interrupt.signalFunc.arg, 1, 300);
    await assertIdle(() => assert.equal(loop.run(), true));
  }),
);

test(
  "feed, clearPending, invoke and invokePending",
  onEveryBackend((loop) => {
    using pipe = new EventPipe();
    const seen = recorder();
    const idle = loop.idle(seen, { start: false, data: "mine" });
    idle.feed(Events.CUSTOM);
    idle.feed(Events.READ);
    assert.deepEqual([idle.pending, idle.active, loop.pendingCount, idle.data], [true, false, 1, "mine"]);
    assert.deepEqual([idle.clearPending(), idle.clearPending()], [Events.CUSTOM | Events.READ, 0]);
    idle.invoke();
    using _io = loop.io(pipe.readFd, Events.READ, seen);
    using _signal = loop.signal("SIGUSR2", seen);
    loop.feedFd(pipe.readFd, Events.READ | Events.WRITE);
    loop.feedSignal("SIGUSR2");
    loop.invokePending();
    assert.deepEqual(seen.events, [Events.NONE, Events.SIGNAL, Events.READ]);
  }),
);

test(
  "what a callback throws goes to the error handler, and the rest carry on",
  onEveryLoop(async (loop, wait) => {
    const errors = collectErrors();
    const after = recorder();
    const faulty = loop.timer(0, () => JSON.parse("{"));
    loop.timer(0, after);
    await wait(() => after.events.length > 0);
    assert.deepEqual(errors.map(({ error, source }) => [error.name, source]), [["SyntaxError", faulty]]);
  }),
);

test(
  "once() calls back for the descriptor or the timeout",
  onEveryBackend((loop) => {
    using pipe = new EventPipe();
    const events = [];
    loop.once({ fd: pipe.readFd, timeout: 1 }, (mask) => events.push(mask));
    loop.run();
    loop.once({ fd: pipe.writeFd, events: Events.WRITE, timeout: 1e6 }, (mask) => events.push(mask));
    loop.run();
    assert.deepEqual(events, [Events.TIMER, Events.WRITE]);
    assert.throws(() => loop.once({}, () => {}), TypeError);
  }),
);

test("an AbortSignal and `using` stop every kind of watcher", () => {
  using loop = new Loop();
  using pipe = new EventPipe();
  const targets = {
    io: [pipe.readFd, Events.READ],
    timer: [1e6],
    periodic: [{ interval: 1e6 }],
    signal: ["SIGUSR2"],
    child: [0],
    stat: ["/"],
    embed: [new Loop()],
    ...Object.fromEntries("idle prepare check fork cleanup async".split(" ").map((kind) => [kind, []])),
  };
  for (const [kind, target] of Object.entries(targets)) {
    const controller = new AbortController();
    const watcher = loop[kind](...target, undefined, { signal: controller.signal });
    {
      using _ = watcher;
      assert.ok(watcher.active, kind);
    }
    assert.deepEqual([watcher.active, watcher.start().active], [false, true], kind);
    controller.abort();
    assert.deepEqual([watcher.active, watcher.start().active, loop.run()], [false, false, false], kind);
  }
});

test(
  "collect intervals hold polls apart",
  onEveryBackend((loop) => {
    for (const name of ["ioCollectInterval", "timeoutCollectInterval"]) {
      using pipe = new EventPipe();
      using _watcher = name[0] === "i"
        ? loop.io(pipe.writeFd, Events.WRITE)
        : loop.timer(1, undefined, { repeat: 1 });
      loop[name] = 20;
      const elapsed = stopwatch();
      for (let i = 0; i < 4; i++) loop.run("once");
      assert.ok(elapsed() >= 20, `${name}: ${elapsed()}`);
      assert.throws(() => loop[name] = NaN, RangeError);
      assert.equal(loop[name], 20);
      loop[name] = 0;
    }
  }),
);

test("a forked child has a loop of its own, and its fork watchers run", () => {
  for (const backend of usableBackends()) {
    for (const forkCheck of [false, true]) {
      using loop = new Loop({ backend, forkCheck });
      const [forked, timer] = [stopping(), recorder()];
      loop.fork(forked, { ref: false });
      loop.timer(20, timer);
      loop.run("nowait");
      assert.ok(
        inForkedChild(() => {
          if (!forkCheck) loop.postFork();
          loop.run();
          return forked.events[0] === Events.FORK && timer.events.length === 1;
        }),
        `${backend}, ${forkCheck}`,
      );
      loop.run();
      assert.deepEqual([forked.events, timer.events], [[], [Events.TIMER]]);
    }
  }
}, FORKS);

test("closing gives every descriptor back", async () => {
  const use = onEveryLoop(async (loop, wait) => {
    loop.stat("/");
    loop.periodic({ interval: 1e6 });
    loop.async();
    await wait(2);
  });
  await use();
  const before = countDescriptors();
  await use();
  assert.equal(countDescriptors(), before);
});

test("suspend() in a callback ends run(), and another is refused", () => {
  using loop = new Loop();
  loop.timer(1, () => loop.suspend(), { repeat: 1 });
  assert.equal(loop.run(), true);
  assert.throws(() => loop.run(), { name: "RangeError", message: /resume/ });
});

// Deno terminates no Worker that is busy.
if (globalThis.Bun) {
  test("a Worker that waits in run() can be terminated", async () => {
    const worker = startWorker(({ Loop }, _, post) => {
      const loop = new Loop();
      loop.timer(1e9);
      post("waiting");
      loop.run();
    });
    await worker.next();
    await delay(50);
    const during = countDescriptors();
    worker.terminate();
    await until(() => countDescriptors() < during);
  });
}
