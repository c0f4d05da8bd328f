import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import {
  ClosedError,
  defaultLoop,
  Interrupt,
  readable,
  sleep,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import { collectGarbage, delay, stopwatch } from "../support/helpers.js";
import { pipe } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test("many sleeps end in the order of their times, none early, whichever others are aborted", async () => {
  const ended = [];
  const controllers = Array.from({ length: 3 }, () => new AbortController());
  const outcomes = Array.from({ length: 4000 }, async (_, i) => {
    const ms = i * 619 % 40 + 0.5, elapsed = stopwatch();
    const earliest = performance.now() + ms;
    const sleeping = sleep(ms, { signal: controllers[i % 4]?.signal });
    const latest = performance.now() + ms;
    await sleeping;
    assert.ok(elapsed() >= ms);
    ended.push({ earliest, latest });
  });
  for (const controller of controllers) controller.abort(new Error("enough"));
  for (const [i, { reason }] of (await Promise.allSettled(outcomes)).entries()) {
    assert.equal(reason?.message, i % 4 < 3 ? "enough" : undefined);
  }
  assert.ok(ended.every(({ latest }, i) => i === 0 || latest >= ended[i - 1].earliest));
});

test("a short sleep does not wait for a long one, and an aborted one keeps nothing running", async () => {
  const controller = new AbortController();
  const long = [sleep(Infinity, { signal: controller.signal }), sleep(1e6, { signal: controller.signal })];
  await sleep(-5);
  await sleep(1);
  const last = sleep(20);
  controller.abort();
  await Promise.all([last, ...long.map((each) => assert.rejects(each, { name: "AbortError" }))]);
}, { check: ({ code }) => assert.equal(code, 0) });

test("aborted sleeps are let go of while an earlier one goes on", async () => {
  const first = sleep(1e5);
  async function abortOne() {
    const controller = new AbortController();
    const sleeping = sleep(1e6, { signal: controller.signal });
    controller.abort();
    await assert.rejects(sleeping);
    return new WeakRef(controller.signal);
  }
  const signals = await Promise.all(Array.from({ length: 1000 }, abortOne));
  await collectGarbage();
  assert.ok(signals.filter((signal) => signal.deref()).length < 100);
  defaultLoop().close();
  await assert.rejects(first, ClosedError);
});

test("a sleep that begins while the loop is closing is rejected, and the next gets a new loop", async () => {
  let late;
  defaultLoop().cleanup(() => late = sleep(1));
  defaultLoop().close();
  await assert.rejects(late, ClosedError);
  await sleep(1);
});

test("all waits and watchers on one AbortSignal share one listener", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const { readFd } = pipe();
  using interrupt = new Interrupt();
  const watchers = Array.from({ length: 50 }, () => defaultLoop().timer(1e6, undefined, { signal }));
  const waits = watchers.flatMap(() => [
    sleep(1e6, { signal }),
    readable(readFd, { signal }),
    interrupt.wait({ signal }),
  ]);
  assert.equal(getEventListeners(signal, "abort").length, 1);
  signal.dispatchEvent(new Event("abort"));
  assert.ok(watchers.every(({ active }) => active), "an event alone aborts nothing");
  controller.abort(new Error("enough"));
  await Promise.all(waits.map((wait) => assert.rejects(wait, /enough/)));
  assert.ok(watchers.every(({ active }) => !active));
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

test("sleeps go by the default loop's time, which stands still while that is suspended", async () => {
  const controller = new AbortController();
  const elapsed = stopwatch();
  const ends = [30, 60].map((ms) => sleep(ms).then(elapsed));
  sleep(3e5, { signal: controller.signal }).catch(() => {});
  defaultLoop().suspend();
  const suspension = stopwatch();
  await delay(100);
  const suspendedFor = suspension();
  defaultLoop().resume();
  const order = [];
  await Promise.all([ends[0].then(() => order.push("older")), sleep(1).then(() => order.push("newer"))]);
  assert.deepEqual(order, ["newer", "older"]);
  assert.ok(await ends[0] >= suspendedFor + 30 && await ends[1] >= suspendedFor + 60);
  controller.abort();
});

function sleepAndAbort() {
  const controller = new AbortController();
  sleep(0.01, { signal: controller.signal }).catch(() => {});
  controller.abort();
}

test("sleeps outlast forced stops and stack overflows in others, and the process still ends", async () => {
  // With no checkpoint in it, only force can end it.
  const repeat = new Function("fn", "for (;;) fn();");
  function overflow() {
    try {
      overflow();
    } catch (error) {
      if (--attempts < 0) return;
      sleep(0.01).catch(() => {});
      throw error;
    }
  }
  let attempts;
  for (let round = 0; round < 100; round++) {
    const bystander = round % 2 && sleep(3);
    assert.throws(() => withTimeout(0.5, () => repeat(sleepAndAbort), { grace: 0 }), TimeoutError);
    attempts = 1500;
    if (round % 20 === 0) overflow();
    await Promise.all([bystander, sleep(0.1)]);
  }
}, { slow: true, check: ({ code, stderr }) => assert.equal(code, 0, stderr) });
