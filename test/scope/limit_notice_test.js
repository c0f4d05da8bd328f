// A limit that has no checkpoint to act at says so.
import assert from "node:assert/strict";
import process from "node:process";
import { cancelScope, critical, withTimeout } from "../../mod.ts";
import { compute, delay, never, rejectionOf, spinFor, stopwatch, thrownBy } from "../support/helpers.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { ...BOTH_MODES, preload: false });

const NOTICE = /^evint: a time limit has passed.*evint\/preempt.*checkpoint\(\).*grace.*\n$/;
const silently = { check: ({ code, stderr }) => assert.deepEqual([code, stderr], [0, ""]) };
const hang = () => compute(1e7);

const HANGS = {
  "withTimeout": () => withTimeout(300, hang),
  "cancelScope": () => cancelScope({ timeout: 300 }, () => delay(1).then(hang)),
  "a short scope inside a long one": () => cancelScope({ timeout: 1e7 }, () => withTimeout(300, hang)),
  "a scope that opens one after another": () =>
    withTimeout(300, () => {
      for (;;) withTimeout(1e7, () => {});
    }),
};

for (const [name, start] of Object.entries(HANGS)) {
  test(`${name} names the remedies while it hangs`, start, {
    onStart(child) {
      const elapsed = stopwatch();
      child.stderr.once("data", () => child.kill(elapsed() >= 300 + 200 ? "SIGKILL" : "SIGTERM"));
    },
    check({ signal, stderr }) {
      assert.match(stderr, NOTICE);
      assert.equal(signal, "SIGKILL", "the notice was early, or the process ended by itself");
    },
  });
}

test("it is said once", () => {
  for (let i = 0; i < 2; i++) assert.equal(withTimeout(1, () => (compute(1000), i)), i);
}, { slow: true, check: ({ stderr }) => assert.match(stderr, NOTICE) });

test("nothing is said of a limit that has been seen to, or that is gone", async () => {
  thrownBy(() => withTimeout(1, () => critical(() => (spinFor(300), compute(400)))));
  await rejectionOf(cancelScope({ timeout: 1 }, never));
  withTimeout(100, () => {});
  await cancelScope({ timeout: 100 }, () => {});
  compute(600);
}, silently);

test("nor where force is asked for", () => {
  assert.equal(thrownBy(() => withTimeout(1, hang, { grace: 500 })).forced, true);
}, silently);

test("nor under the preload", () => void thrownBy(() => withTimeout(1, () => (compute(500), spinFor(1e7)))), {
  ...silently,
  preload: true,
});

test.linux("nor for time that the process spends stopped", () => {
  thrownBy(() =>
    withTimeout(100, () => {
      console.log("stopping");
      process.kill(process.pid, "SIGSTOP");
      compute(20);
      spinFor(1e7);
    })
  );
}, {
  ...silently,
  onStart: (child) =>
    child.stdout.once("data", () => setTimeout(() => process.kill(child.pid, "SIGCONT"), 1000)),
});

test("code that yields by setImmediate() gets no notice, and times out", async () => {
  const error = await rejectionOf(cancelScope({ timeout: 50 }, async (signal) => {
    for (let i = 0; i < 40 && !signal.aborted; i++) await (compute(20), new Promise(setImmediate));
  }));
  assert.equal(error.name, "TimeoutError");
}, silently);
