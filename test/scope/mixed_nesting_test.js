// Scopes of different kinds inside one another.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import {
  cancelScope,
  checkpoint,
  InterruptedError,
  interruptible,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import { compute, never, rejectionOf, spinFor, stopwatch, thrownBy } from "../support/helpers.js";
import { loadLibrary } from "../support/library.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { ...BOTH_MODES, preload: false });
const spin = () => spinFor(Infinity);

// evint-no-preempt
test("an outer cancellation does not lift an inner limit from a dependency", async () => {
  const library = loadLibrary();
  for (const inner of [(fn) => withTimeout(100, fn), (fn) => cancelScope({ timeout: 100 }, fn)]) {
    const controller = new AbortController();
    const elapsed = stopwatch();
    const job = () => (controller.abort("gone"), library.work(1e6));
    assert.equal(
      await rejectionOf(cancelScope({ signal: controller.signal, shield: Infinity }, () => inner(job))),
      "gone",
    );
    assert.ok(elapsed() >= 100);
  }
}, { preload: true });

test("an explicit checkpoint throws in a synchronous scope that was taken along", async () => {
  let outcome;
  await rejectionOf(cancelScope({ timeout: 200 }, async () => {
    await null;
    outcome = thrownBy(() =>
      withTimeout(1e6, () => (compute(400), checkpoint(), assert.fail("it has gone on")))
    );
  }));
  assert.deepEqual([outcome.name, outcome.timeout], ["TimeoutError", 200]);
});

test.native("a synchronous scope that was taken along returns no value", async () => {
  let outcome;
  const job = () => (process.kill(process.pid, "SIGUSR2"), compute(100), "partial");
  await rejectionOf(
    cancelScope({ on: "SIGUSR2" }, () => outcome = thrownBy(() => interruptible("SIGUSR2", job))),
  );
  assert.ok(outcome instanceof InterruptedError);
});

test("inner timeouts are not refunded to a synchronous scope around them, whatever their async context", async () => {
  const outside = AsyncLocalStorage.snapshot();
  let jobs = 0;
  function runJobs() {
    for (; jobs < 100; jobs++) {
      const error = thrownBy(() => withTimeout(20, spin));
      if (error.timeout !== 20) throw error;
    }
  }
  const error = await rejectionOf(cancelScope({}, () => withTimeout(100, () => outside(runJobs))));
  assert.equal(error.timeout, 100);
  assert.ok(jobs <= 5, `${jobs}`);
});

test("a synchronous scope that has ended does not cancel what a finished scope inside it has left", async () => {
  const later = Promise.withResolvers();
  const job = () => later.resolve(Promise.try(withTimeout, 1e6, () => (spinFor(250), "ok")));
  // The limit must not strike before the timer is set, and the first async scope takes milliseconds.
  await cancelScope({}, () => {});
  thrownBy(() => withTimeout(200, () => (cancelScope({}, () => void setTimeout(job)), spin())));
  assert.equal(await later.promise, "ok");
});

// evint-no-preempt
test("an error of the function's own is the cause of a timeout that had waited for a dependency", () => {
  const library = loadLibrary();
  const own = new Error("mine");
  const error = thrownBy(() =>
    withTimeout(10, () => {
      library.work(300);
      throw own;
    }, { shield: Infinity })
  );
  assert.ok(error instanceof TimeoutError);
  assert.equal(error.cause, own);
}, { preload: true });

test("force in the middle of opening and closing scopes leaves the other deadlines in order", async () => {
  const order = [];
  const timeouts = Array.from({ length: 200 }, (_, i) => 2000 + i);
  const pending = timeouts.map((timeout) => cancelScope({ timeout }, never).catch(() => order.push(timeout)));
  function churn() {
    for (let limit = 400;; limit = limit > 1 ? limit * 0.99 : 400) {
      try {
        withTimeout(limit, () => {});
      } catch { /* Only force is to end this. */ }
    }
  }
  for (const elapsed = stopwatch(); elapsed() < 1900;) {
    assert.equal(thrownBy(() => withTimeout(1, churn, { grace: 1 })).forced, true);
    // The earlier of two deadlines comes first, unless a stale one hides it.
    assert.equal(thrownBy(() => withTimeout(300, () => withTimeout(1, spin))).timeout, 1);
  }
  await Promise.all(pending);
  assert.deepEqual(order, timeouts);
}, { slow: true });
