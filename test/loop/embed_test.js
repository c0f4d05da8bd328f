import assert from "node:assert/strict";
import { backends, BackgroundLoop, checkpoint, Events, Loop } from "../../mod.ts";
import {
  assertIdle,
  collectErrors,
  delay,
  spinFor,
  spinUntil,
  stopwatch,
  until,
} from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder, stopping, usableBackends } from "../support/loops.js";
import { fixtures, pipe, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const embeddable = () => usableBackends().filter((backend) => backends().embeddable.includes(backend));

test(
  "I/O, timers, sends and signals of an inner loop wake the outer one",
  onEveryLoop(async (outer, wait) => {
    for (const backend of embeddable()) {
      using inner = new Loop({ backend });
      outer.embed(inner);
      const fired = stopping();
      const { readFd, writeFd } = pipe();
      const { func, arg } = inner.async(fired).sendFunc;
      inner.io(readFd, Events.READ, fired);
      inner.signal(40, fired);
      const provocations = [
        () => write(writeFd),
        () => inner.timer(3, fired),
        () => inner.periodic({ interval: 3 }, fired),
        () => fixtures.call_later(func, arg, 0, 3),
        () => fixtures.kill_later(40, 1, 3),
        () => inner.idle(fired),
        () => inner.check(fired, { start: false }).feed(Events.CUSTOM),
      ];
      for (const [count, provoke] of provocations.entries()) {
        provoke();
        await wait(() => fired.events.length > count);
      }
      const names = ["READ", "TIMER", "PERIODIC", "ASYNC", "SIGNAL", "IDLE", "CUSTOM"];
      assert.deepEqual(fired.events, names.map((name) => Events[name]));
    }
  }),
);

test(
  "with a callback, the inner loop runs when that sweeps",
  onEveryBackend((outer) => {
    using inner = new Loop();
    const order = [];
    inner.timer(1, () => order.push("inner"));
    outer.embed(inner, (embed, events) => {
      order.push(events);
      embed.sweep();
      if (order.includes("inner")) embed.stop();
    });
    outer.run();
    assert.deepEqual([order[0], order.at(-1)], [Events.EMBED, "inner"]);
  }),
);

test(
  "embedded loops sleep, and still work after the inner one is rebuilt",
  onEveryBackend(async (outer) => {
    for (const backend of embeddable()) {
      const inner = new Loop({ backend });
      const embed = outer.embed(inner);
      inner.postFork();
      const elapsed = stopwatch();
      inner.timer(150, () => inner.close());
      await assertIdle(() => outer.run());
      assert.ok(elapsed() >= 150 && !embed.active);
    }
  }),
);

test("cycles, excess depth and loops that cannot be embedded are refused", () => {
  const loops = Array.from({ length: 6 }, () => new Loop());
  for (let i = 0; i < 4; i++) loops[i].embed(loops[i + 1]);
  const refusals = [
    [() => loops[5].embed(loops[5]), /in itself/],
    [() => loops[2].embed(loops[0]), /in itself/],
    [() => loops[4].embed(loops[5]), /4 deep/],
    [() => loops[5].embed(loops[0]), /4 deep/],
    [() => loops[0].embed(new Loop({ backend: "poll" })), /on poll/],
    [() => loops[0].embed(new Loop({ backend: "select" })), /on select/],
    [() => loops[0].embed(new BackgroundLoop()), /runs by itself/],
    [() => loops[1].attach(), /embedded/],
  ];
  for (const [use, message] of refusals) assert.throws(use, { name: "RangeError", message });
  const fired = recorder(() => loops[0].break());
  loops[4].timer(1, fired);
  loops[0].run();
  assert.deepEqual(fired.events, [Events.TIMER]);
});

test("a suspended inner loop lets the outer one sleep, and goes on when resumed", async () => {
  using outer = new Loop();
  using inner = new Loop();
  outer.embed(inner);
  inner.timer(0, () => outer.break());
  inner.suspend();
  outer.timer(200, () => inner.resume());
  await assertIdle(() => outer.run());
});

test("starting watchers on an embedded loop does not poll it", () => {
  using outer = new Loop();
  using inner = new Loop();
  outer.embed(inner);
  const before = inner.iteration;
  for (let i = 0; i < 100; i++) inner.timer(1e6);
  assert.equal(inner.iteration, before);
});

test(
  "an inner loop stays awake to sends and timers, whatever was done to it last",
  onEveryLoop(async (outer, wait) => {
    const controls = [(inner) => inner.verify(), (inner) => (inner.suspend(), inner.resume())];
    for (const backend of embeddable()) {
      for (const control of controls) {
        using inner = new Loop({ backend });
        using _embed = outer.embed(inner);
        const fired = recorder();
        await wait(10);
        const async = inner.async(fired);
        control(inner);
        await wait(10);
        async.send();
        inner.timer(1, fired);
        await wait(() => fired.events.length === 2);
        assert.deepEqual(new Set(fired.events), new Set([Events.ASYNC, Events.TIMER]));
      }
    }
  }),
);

test(
  "an idle watcher in an inner loop keeps firing after a wake-up that came to nothing",
  onEveryLoop(async (outer, wait) => {
    for (const backend of embeddable()) {
      using inner = new Loop({ backend });
      using _embed = outer.embed(inner);
      const idled = recorder();
      const async = inner.async();
      inner.timer(5, () => (inner.idle(idled), async.send(), async.stop()));
      await wait(() => idled.events.length >= 3);
      assert.equal(idled.events[2], Events.IDLE);
    }
  }),
);

test("an embed watcher outlives rebuilds that the outer loop's thread catches half-way", () => {
  for (const backend of embeddable()) {
    using outer = new BackgroundLoop({ backend: "poll" });
    using inner = new Loop({ backend });
    const embed = outer.embed(inner, () => {});
    // The thread polls without pause, and what it finds is delivered before the inner run() has ended.
    outer.idle(() => {});
    inner.check(() => spinFor(0.05));
    inner.prepare(() => checkpoint());
    for (const elapsed = stopwatch(); elapsed() < 1000;) {
      inner.postFork();
      using _twice = inner.timer(0, () => (inner.postFork(), inner.run("nowait")));
      inner.run("nowait");
    }
    const swept = recorder();
    embed.callback = undefined;
    inner.timer(1, swept);
    spinUntil(() => swept.events.length > 0 || !embed.active);
    assert.ok(embed.active, backend);
  }
}, { slow: true });

test("a threaded loop outlasts the rebuilds of a loop that it embeds", () => {
  const errors = collectErrors();
  for (const backend of usableBackends()) {
    for (let round = 0; round < 50; round++) {
      using outer = new BackgroundLoop({ backend });
      using inner = new Loop();
      outer.embed(inner);
      for (let i = 0; i < 4; i++) {
        const fired = recorder();
        inner.timer(0, fired);
        spinUntil(() => fired.events.length + errors.length > 0);
        for (let j = 0; j < 10; j++) inner.postFork(), checkpoint();
      }
    }
  }
  assert.deepEqual(errors, []);
}, { slow: true });

test("again() on an inner timer reaches the outer loop", async () => {
  using outer = new Loop().attach(), inner = new Loop();
  outer.embed(inner);
  const fired = stopping();
  const timer = inner.timer(1e6, fired, { repeat: 5 });
  await delay(20);
  timer.again();
  await until(() => fired.events.length === 1);
});
