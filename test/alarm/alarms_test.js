import assert from "node:assert/strict";
import process from "node:process";
import { Alarms, ClosedError, critical, TimeoutError, withTimeout } from "../../mod.ts";
import { compute, delay, spinFor, spinUntil, stopwatch, until } from "../support/helpers.js";
import { fixtures, libc } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const SIGALRM = 14;

function firing(order) {
  using alarms = new Alarms({ order });
  const elapsed = stopwatch();
  const fired = [];
  // Far enough apart that a stall between two calls cannot change the order.
  for (const ms of [300, 20, 450]) alarms.set(ms, () => fired.push([ms, elapsed()]));
  spinUntil(() => alarms.length === 0);
  return fired;
}

function assertFired(fired, expected) {
  assert.deepEqual(fired.map(([name]) => name), expected.map(([name]) => name));
  assert.ok(fired.every(([, at], i) => at >= expected[i][1]), String(fired));
}

test("queued alarms fire in the order set", () => {
  assertFired(firing("queued"), [[300, 300], [20, 300], [450, 450]]);
});

test("concurrent alarms fire when due", () => {
  assertFired(firing("concurrent"), [[20, 20], [300, 300], [450, 450]]);
});

test("clearing the first fires those that were due behind it", () => {
  for (const remove of [(alarms) => alarms.clear(), (_, first) => first.cancel()]) {
    using alarms = new Alarms();
    const fired = [];
    const [first, second] = [1e6, 1, 2, 1e6].map((ms) => alarms.set(ms, () => fired.push(ms)));
    spinFor(20);
    assert.deepEqual([fired, second.remaining, first.remaining > 9e5], [[], 0, true]);
    remove(alarms, first);
    assert.deepEqual([fired, alarms.length, first.remaining], [[1, 2], 1, 0]);
  }
});

test("the default handler throws into the running code, and later alarms still fire", () => {
  using alarms = new Alarms();
  let later = false;
  assert.throws(() => {
    critical(() => {
      alarms.alarm(5);
      alarms.set(5, () => later = true);
    });
    spinFor(1e6);
  }, { name: "TimeoutError", message: "Alarm clock!" });
  spinUntil(() => later);
  alarms.defaultHandler = () => later = false;
  alarms.alarm(1);
  spinUntil(() => !later);
});

// evint-no-preempt: the second error would be thrown into the listener for the first.
test("on an idle thread it is an uncaught error", async () => {
  const errors = [];
  process.on("uncaughtException", (error) => errors.push(error));
  const alarms = new Alarms();
  alarms.alarm(50);
  alarms.alarm(50);
  await new Promise((resolve) => alarms.set(60, () => setTimeout(resolve, 10)));
  assert.deepEqual(errors.map((error) => error instanceof TimeoutError), [true, true]);
});

test("handlers may set and clear alarms, and close", () => {
  for (const order of ["queued", "concurrent"]) {
    const alarms = new Alarms({ order });
    const fired = [];
    critical(() => {
      alarms.set(1, () => {
        alarms.clear();
        alarms.set(0, () => (fired.push("new"), alarms.set(0), alarms.close()));
      });
      alarms.set(1, () => fired.push("cleared"));
      compute(5);
    });
    spinUntil(() => fired.length > 0);
    spinFor(5);
    assert.deepEqual([fired, alarms.length], [["new"], 0]);
    assert.throws(() => alarms.set(1), ClosedError);
  }
});

test("indexes count from either end", () => {
  using alarms = new Alarms();
  const [a, b, c] = [() => "a", () => "b", () => "c"];
  const handlers = () => Array.from({ length: alarms.length }, (_, i) => alarms.getHandler(i));
  for (const handler of [undefined, undefined, a, undefined]) alarms.set(1e6, handler);
  alarms.alarm(0);
  alarms.setHandler(b);
  alarms.setHandler(c, -3);
  assert.deepEqual([handlers(), alarms.getHandler()], [[c, b, a], a]);
  alarms.clear(-2, 5);
  assert.deepEqual(handlers(), [c]);
});

test("bad arguments are refused, and leave the queue as it was", () => {
  using alarms = new Alarms();
  const handler = () => {};
  const alarm = alarms.set(1e6, handler);
  const refusals = [
    [() => alarms.set(NaN), RangeError],
    [() => alarms.alarm(-1), RangeError],
    [() => alarms.set("1"), TypeError],
    [() => alarms.set(1, "handler"), TypeError],
    [() => alarms.clear(1), RangeError],
    [() => alarms.clear(-2), RangeError],
    [() => alarms.clear(0, NaN), RangeError],
    [() => alarms.getHandler(0.5), RangeError],
    [() => alarms.setHandler(() => {}), RangeError],
    [() => alarms.setHandler(null, 0), TypeError],
    [() => alarms.defaultHandler = undefined, TypeError],
    [() => alarm.handler = 1, TypeError],
    [() => new Alarms({ order: "random" }), RangeError],
  ];
  for (const [use, kind] of refusals) assert.throws(use, kind);
  assert.deepEqual([alarms.length, alarms.getHandler()], [1, handler]);
});

test("a library's alarm(2) and ours leave each other alone, until adopt()", async () => {
  fixtures.install_handler(SIGALRM, 0);
  using alarms = new Alarms();
  const fired = [];
  assert.equal(alarms.adopt(), undefined);
  libc.alarm(1);
  alarms.set(5, () => fired.push("ours"));
  await until(() => fixtures.handler_count() === 1 && fired.length === 1);

  const elapsed = stopwatch();
  libc.alarm(1);
  alarms.adopt(() => fired.push(elapsed() >= 999));
  await until(() => fired.length === 2);
  await delay(50);
  assert.deepEqual([fired, fixtures.handler_count()], [["ours", true], 1]);
}, { slow: true });

test("waiting alarms keep the process running, unless unref'ed", () => {
  new Alarms().unref().alarm(1e6);
  new Alarms().set(200, () => console.log("rang"));
}, { check: ({ code, stdout }) => assert.deepEqual([code, /rang/.test(stdout)], [0, true]) });

test("100,000 alarms fire in order, less those that were cancelled", () => {
  for (const order of ["queued", "concurrent"]) {
    using alarms = new Alarms({ order });
    const fired = [];
    critical(() => {
      const all = Array.from({ length: 100_000 }, (_, i) => alarms.set(1, () => fired.push(i)));
      for (let i = 1; i < all.length; i += 2) all[i].cancel();
    });
    spinUntil(() => alarms.length === 0);
    assert.ok(fired.length === 50_000 && fired.every((id, i) => id === 2 * i), order);
  }
});

test("a forced stop inside a handler loses no other alarm", () => {
  for (const order of ["queued", "concurrent"]) {
    using alarms = new Alarms({ order });
    let later = false;
    const stuck = () => {
      critical(() => [() => compute(1e6), () => later = true].map((handler) => alarms.set(0, handler)));
      spinFor(1e6);
    };
    assert.throws(() => withTimeout(500, stuck, { grace: 5 }), { forced: true });
    spinUntil(() => later);
  }
});

test("concurrent alarms fire by their times, however they were set and cancelled", () => {
  using alarms = new Alarms({ order: "concurrent" });
  const fired = [];
  critical(() => {
    for (let i = 0; i < 2000; i++) {
      const ms = i * 619 % 50;
      const soonest = performance.now() + ms;
      const alarm = alarms.set(ms, () => fired.push({ soonest, latest, at: performance.now() }));
      const latest = performance.now() + ms;
      if (i % 7 !== 0) alarm.cancel();
    }
  });
  spinUntil(() => alarms.length === 0);
  assert.equal(fired.length, 286);
  assert.ok(
    fired.every(({ at, soonest, latest }, i) => at >= soonest && latest >= (fired[i - 1]?.soonest ?? 0)),
  );
});
