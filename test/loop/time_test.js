import assert from "node:assert/strict";
import { Events, Loop, sleepSync } from "../../mod.ts";
import { assertIdle, collectErrors, compute, stopwatch } from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder } from "../support/loops.js";
import { cString, libc } from "../support/native.js";
import { GLIBC } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const HOUR = 3_600_000;

test(
  "a timer counts from its start, not from the loop's last turn",
  onEveryLoop(async (loop, wait) => {
    await wait(1);
    compute(200);
    const elapsed = stopwatch();
    let took;
    loop.timer(100, () => took = elapsed());
    await wait(() => took);
    assert.ok(took >= 100, `${took}`);
  }),
  { slow: true },
);

test(
  "no timer is early, and they fire in order",
  onEveryLoop(async (loop, wait) => {
    const fired = [];
    for (let i = 0; i < 100; i++) {
      const [after, start] = [(i * 37 % 100) / 10, performance.now()];
      const times = { soonest: start + after };
      loop.timer(after, () => fired.push({ ...times, at: performance.now() }));
      times.latest = performance.now() + after;
    }
    await wait(() => fired.length === 100);
    assert.ok(fired.every(({ at, soonest }) => at >= soonest));
    assert.ok(fired.every(({ latest }, i) => i === 0 || latest >= fired[i - 1].soonest));
  }),
);

test(
  "fractions of a millisecond are not rounded up",
  onEveryBackend((loop) => {
    // However loaded the machine is, one try in many gets through.
    for (let took = Infinity; took >= 0.9;) {
      const elapsed = stopwatch();
      loop.timer(0.2, () => took = elapsed());
      loop.run();
      assert.ok(took >= 0.2);
    }
  }),
);

test(
  "the last fraction of a wait is slept too",
  onEveryBackend((loop) => {
    let ticks = 0;
    loop.timer(0.9, (timer) => ++ticks === 200 && timer.stop(), { repeat: 0.9 });
    loop.run();
    assert.ok(loop.iteration < 3 * ticks, `${loop.iteration} polls`);
  }),
);

test(
  "repeats keep their phase, also after falling behind",
  onEveryBackend((loop) => {
    const before = performance.now();
    const timer = loop.timer(5, () => compute(++ticks === 3 ? 17 : 1), { repeat: 5 });
    const after = performance.now();
    let ticks = 0;
    while (ticks < 20) loop.run("once");
    for (let soonest, latest;; loop.run("once")) {
      soonest = performance.now();
      const { remaining } = timer;
      latest = performance.now();
      if (remaining === 0) continue;
      const [low, high] = [soonest + remaining - after - 0.01, latest + remaining - before + 0.01];
      return assert.ok(Math.ceil(low / 5) * 5 <= high, `next tick between ${low} and ${high}`);
    }
  }),
);

test(
  "start() grants the whole time again, and again() a whole repeat",
  onEveryBackend((loop) => {
    const timer = loop.timer(20);
    loop.run();
    assert.deepEqual([timer.active, timer.remaining], [false, 20]);
    let elapsed = stopwatch();
    timer.start().loop.run();
    assert.ok(elapsed() >= 20);
    elapsed = stopwatch();
    timer.callback = () => loop.break();
    timer.set(0).again(30).loop.run();
    assert.ok(elapsed() >= 30);
    assert.deepEqual([timer.active, timer.repeat, timer.again(0).active], [true, 30, false]);
  }),
);

test(
  "suspend() stops time for timers",
  onEveryLoop(async (loop, wait) => {
    const elapsed = stopwatch();
    let took;
    loop.timer(200, () => took = elapsed());
    loop.suspend();
    sleepSync(60);
    loop.resume();
    await wait(() => took);
    assert.ok(took >= 259, `${took}`);
  }),
  { slow: true },
);

test(
  "times that libev cannot bear are refused, and change nothing",
  onEveryBackend((loop) => {
    const timer = loop.timer(1, undefined, { repeat: 7 });
    const periodic = loop.periodic({ interval: HOUR });
    for (const bad of [NaN, -1, -Infinity]) {
      for (
        const use of [
          ...Number.isNaN(bad) ? [() => loop.timer(bad), () => sleepSync(bad)] : [],
          () => loop.timer(1, undefined, { repeat: bad }),
          () => timer.set(1, bad),
          () => timer.again(bad),
          () => timer.repeat = bad,
          () => periodic.set({ interval: bad }),
          () => loop.stat("/", undefined, { interval: bad }),
          () => loop.once({ timeout: bad }, () => {}),
        ]
      ) assert.throws(use, { name: "RangeError", message: new RegExp(bad) });
    }
    const schedules = [{ at: NaN }, { at: new Date(NaN) }, { interval: 0 }, { interval: Infinity }];
    for (const schedule of [...schedules, { interval: 1, offset: NaN }]) {
      assert.throws(() => periodic.set(schedule), RangeError);
    }
    assert.throws(() => loop.periodic({ at: 1, interval: 1 }), TypeError);
    assert.deepEqual([timer.repeat, Math.round(periodic.at) % HOUR, loop.run("once")], [7, 0, true]);
  }),
);

test(
  "extreme times starve no other watcher",
  onEveryLoop(async (loop, wait) => {
    const other = recorder();
    loop.timer(Infinity);
    loop.timer(0, undefined, { repeat: Infinity });
    loop.timer(0, undefined, { repeat: Number.MIN_VALUE });
    loop.timer(0, undefined, { repeat: 1e-9 });
    loop.periodic({ interval: 1e-9, offset: 1e300 });
    loop.periodic({ interval: Number.MAX_VALUE });
    loop.periodic({ at: -1e300 });
    loop.timer(5, other);
    loop.periodic({ at: Date.now() + 5 }, other);
    await wait(() => other.events.length === 2);
    assert.deepEqual(other.events.sort(), [Events.TIMER, Events.PERIODIC]);
  }),
);

test(
  "periodics fire at a time, on a grid, and when asked",
  onEveryLoop(async (loop, wait) => {
    const at = Date.now() + 15;
    const times = { once: [], grid: [], asked: [] };
    const note = (name) => () => times[name].push(Date.now());
    const answers = [];
    const once = loop.periodic({ at: new Date(at) }, note("once"));
    const grid = loop.periodic({ interval: 10, offset: 3 }, note("grid"));
    loop.periodic({ reschedule: (now) => answers[answers.push(Math.ceil(now) + 4) - 1] }, note("asked"));
    await wait(() => times.once.length > 0 && times.grid.length > 2 && times.asked.length > 2);
    assert.deepEqual([times.once.length, times.once[0] >= at, once.active, once.at], [1, true, false, at]);
    assert.equal(Math.round(grid.at) % 10, 3);
    assert.ok(times.asked.every((time, i) => time >= answers[i]));
  }),
);

test(
  "a bad reschedule stops its own watcher, and is reported",
  onEveryLoop(async (loop, wait) => {
    const answers = [() => NaN, (now) => now - 1, (now) => now - 0.01, () => "soon", () => JSON.parse("{")];
    for (const goodOnes of [0, 1]) {
      const errors = collectErrors();
      const watchers = answers.map((answer) => {
        let left = goodOnes;
        return loop.periodic({ reschedule: (now) => left-- > 0 ? now + 2 : answer(now) });
      });
      await wait(() => errors.length === answers.length);
      assert.deepEqual(
        watchers.map((watcher) => errors.find(({ source }) => source === watcher).error.name),
        ["RangeError", "RangeError", "RangeError", "TypeError", "SyntaxError"],
      );
      assert.ok(watchers.every(({ active }) => !active));
    }
  }),
);

test(
  "a periodic that is parked for ever costs nothing",
  onEveryBackend(async (loop) => {
    loop.periodic({ reschedule: () => Infinity }, undefined, { ref: false });
    loop.timer(200);
    await assertIdle(() => loop.run());
  }),
);

// Without its cache, libfaketime reads the offset from the environment at each call.
// To fake stat() it takes a semaphore that it unmaps at exit, which crashes a thread still reading files.
const underFakeClock = {
  needs: GLIBC,
  wrapper: ["faketime", "-m", "--exclude-monotonic", "-f", "-10h"],
  env: { FAKETIME_NO_CACHE: "1", FAKETIME_FORCE_MONOTONIC_FIX: "0", NO_FAKE_STAT: "1" },
};

// It also subtracts the offset from monotonic timerfds, which only an offset below 0 leaves valid.
const shift = (hours) => libc.setenv(cString("FAKETIME"), cString(`${hours - 10}h`), 1);

test(
  "periodics follow a wall clock that is set, and timers do not",
  onEveryBackend((loop) => {
    const start = loop.now;
    const [timer, once, grid] = [recorder(), recorder(), recorder()];
    const distant = loop.timer(HOUR, timer);
    loop.periodic({ at: start + HOUR }, once);
    const hourly = loop.periodic({ interval: HOUR }, grid);
    const settle = () => {
      // libev looks at the wall clock again after half a second at the latest.
      loop.timer(600, () => loop.break());
      loop.run();
    };
    shift(5);
    settle();
    assert.ok(loop.now > start + 5 * HOUR);
    assert.deepEqual([timer.events.length, once.events.length, grid.events.length <= 1], [0, 1, true]);
    assert.ok(hourly.at > loop.now);
    shift(-5);
    settle();
    assert.ok(hourly.at <= loop.now + HOUR && loop.now < start);
    assert.ok(distant.remaining <= HOUR && distant.remaining > HOUR / 2);
    shift(0);
  }),
  { ...underFakeClock, slow: true },
);

test("a loop's now is the wall clock", () => {
  using loop = new Loop();
  const before = Date.now();
  loop.updateNow();
  assert.ok(loop.now >= before - 1 && loop.now <= Date.now() + 2);
});

test(
  "postFork() neither skips nor repeats a periodic's run that is due",
  onEveryBackend((loop) => {
    for (const hasForkWatcher of [false, true]) {
      if (hasForkWatcher) loop.fork(undefined, { ref: false });
      const soon = Date.now() + 100;
      const schedules = [
        { at: soon },
        { interval: HOUR, offset: soon },
        { reschedule: (now) => now < soon ? soon : now + HOUR },
        { interval: HOUR, offset: soon + HOUR / 2 },
      ];
      const runs = schedules.map(() => 0);
      schedules.forEach((schedule, index) => loop.periodic(schedule, () => runs[index]++));
      loop.run("nowait");
      compute(110);
      for (let i = 0; i < 3; i++) {
        loop.postFork();
        loop.run("nowait");
      }
      assert.deepEqual(runs, [1, 1, 1, 0]);
    }
  }),
);
