// A stack overflow that the program catches breaks nothing of evint's.
import assert from "node:assert/strict";
import { Alarms, BackgroundLoop, checkpoint, critical, Interrupt, Loop, withTimeout } from "../../mod.ts";
import { collectErrors, compute, spinUntil, until } from "../support/helpers.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

/** Calls `use` with less and less of the stack taken, so that it overflows at each of its steps in turn. */
function atTheEndOfTheStack(use) {
  let tries = 0;
  const descend = () => {
    try {
      descend();
    } catch (overflow) {
      if (tries++ > 1000) return;
      use();
      throw overflow;
    }
  };
  descend();
}

test("an overflowing stack leaves loops, scopes and callbacks usable", () => {
  collectErrors();
  using loop = new Loop();
  let calls = 0;
  using interrupt = new Interrupt({ callback: () => calls++ });
  const timer = loop.timer(1e6);
  atTheEndOfTheStack(() => interrupt.signal());
  atTheEndOfTheStack(() => loop.run("nowait"));
  for (const grace of [200, Infinity]) {
    atTheEndOfTheStack(() => withTimeout(1e6, () => critical(() => {}), { grace }));
  }
  calls = 0;
  interrupt.signal();
  timer.set(1);
  assert.deepEqual([calls, loop.run(), loop.depth], [1, false, 0]);
});

test("a checkpoint on an overflowing stack loses no raise", () => {
  collectErrors();
  using interrupt = new Interrupt({ callback() {} });
  Interrupt.signal(interrupt.token);
  atTheEndOfTheStack(checkpoint);
  checkpoint();
  assert.equal(interrupt.value, 0);
});

/** Each returns a function that has `callback` called at once. */
const SOURCES = {
  "an Interrupt"(callback) {
    const { token } = new Interrupt({ callback });
    return () => Interrupt.signal(token);
  },
  "a background loop"(callback) {
    const loop = new BackgroundLoop();
    return () => loop.timer(0, callback);
  },
  "an alarm"(callback) {
    const alarms = new Alarms();
    return () => alarms.set(0, callback);
  },
};

/** Calls `use` once, so many frames above the end of the stack. */
function aboveTheEndOfTheStack(frames, use) {
  const descend = () => {
    try {
      descend();
    } catch (overflow) {
      if (frames-- === 0) use();
      if (frames >= 0) throw overflow;
    }
  };
  descend();
}

for (const [name, create] of Object.entries(SOURCES)) {
  test(`${name} loses no event that falls due at any depth`, async () => {
    const errors = collectErrors();
    let calls = 0;
    const start = create(() => calls++);
    for (let frames = 0, started = 1; frames < 1500; frames += 1 + (frames >> 5), started++) {
      start();
      compute(0.5);
      aboveTheEndOfTheStack(frames, checkpoint);
      await until(() => calls >= started);
      assert.equal(calls, started);
    }
    assert.deepEqual(errors, []);
  }, { preload: false });

  test(`${name} still works, and lets the process end, after calls that have overflowed`, () => {
    const errors = collectErrors();
    let calls = 0;
    const start = create(() => calls++);
    for (let round = 0; round < 3; round++) {
      atTheEndOfTheStack(start);
      atTheEndOfTheStack(() => start()?.[Symbol.dispose]());
      const before = calls;
      start();
      spinUntil(() => calls > before);
    }
    assert.deepEqual(errors, []);
  }, { preload: false });
}

test("a watcher or an alarm can be stopped again after that has overflowed", () => {
  const loop = new BackgroundLoop();
  const alarms = new Alarms({ order: "concurrent" });
  for (const start of [() => loop.timer(1e7, assert.fail), () => alarms.set(1e7, assert.fail)]) {
    const all = Array.from({ length: 1100 }, start);
    let next = 0;
    atTheEndOfTheStack(() => all[next++][Symbol.dispose]());
    for (const each of all) each[Symbol.dispose]();
  }
  assert.equal(alarms.length, 0);
});

test("a loop's lock that has overflowed is not left taken", async () => {
  using loop = new BackgroundLoop();
  const locks = [];
  atTheEndOfTheStack(() => locks[locks.length] = loop.lock());
  atTheEndOfTheStack(() => locks.at(-1)?.[Symbol.dispose]() ?? locks.pop());
  for (const lock of locks) lock[Symbol.dispose]();
  await new Promise((resolve) => loop.timer(1, resolve));
});
