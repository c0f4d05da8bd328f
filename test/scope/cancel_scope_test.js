// What a caller of cancelScope sees. Which code gets thrown into is in runaways_test.js.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { getEventListeners } from "node:events";
import process from "node:process";
import {
  cancelScope,
  checkpoint,
  Interrupt,
  InterruptedError,
  interruptible,
  Loop,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import {
  assertIdle,
  collectErrors,
  collectGarbage,
  compute,
  delay,
  never,
  rejectionOf,
  spinFor,
  spinUntil,
  startWorker,
  stopwatch,
  thrownBy,
  until,
} from "../support/helpers.js";
import { dieOf, diesAfter, send } from "../support/signals.js";
import { BOTH_MODES, suite } from "../support/suite.js";

// Inserted checks could stop these short scopes before they have done anything.
const test = suite(import.meta.url, { ...BOTH_MODES, preload: false });
const LONG = 1e6;
const spin = () => spinUntil(() => false);

test("it settles as its function does, which starts at once", async () => {
  const failure = new Error("mine");
  let signal;
  const result = cancelScope({ timeout: LONG }, (given) => (signal = given, 1));
  assert.ok(signal instanceof AbortSignal);
  assert.equal(await result, 1);
  assert.equal(await cancelScope({}, () => delay(5).then(() => 2)), 2);
  assert.equal(await cancelScope({ timeout: Infinity }, () => ({ then: (resolve) => resolve(3) })), 3);
  assert.equal(await rejectionOf(cancelScope({ timeout: LONG }, () => Promise.reject(failure))), failure);
  assert.equal(await rejectionOf(cancelScope({}, () => assert.fail(failure))), failure);
  assert.ok(!signal.aborted);
});

test("a timeout is never early, keeps the process running, and aborts the signal with the same error", async () => {
  for (const timeout of [0, 0.5, 30]) {
    const elapsed = stopwatch();
    let signal;
    const error = await rejectionOf(cancelScope({ timeout }, (given) => (signal = given, never())));
    assert.ok(elapsed() >= timeout);
    assert.ok(error instanceof TimeoutError);
    assert.deepEqual({ ...error }, {
      name: "TimeoutError",
      forced: false,
      timeout,
      limit: "timeout",
      inside: undefined,
    });
    assert.equal(signal.reason, error);
  }
});

test("deadlines come in order, whichever order they were set in", async () => {
  const order = [];
  const timeouts = [500, 100, 400, 200, 300];
  await Promise.all(
    timeouts.map((timeout) => cancelScope({ timeout }, never).catch(() => order.push(timeout))),
  );
  assert.deepEqual(order, timeouts.toSorted());
});

test("an AbortSignal cancels with its reason, and one that has aborted keeps the function from starting", async () => {
  const controller = new AbortController();
  let inner;
  const result = cancelScope({ signal: controller.signal }, (signal) => (inner = signal, never()));
  controller.abort("enough");
  assert.equal(inner.reason, "enough");
  assert.equal(await rejectionOf(result), "enough");
  assert.equal(await rejectionOf(cancelScope({ signal: controller.signal }, assert.fail)), "enough");
});

async function both(options, trigger) {
  let thrown;
  const reason = await rejectionOf(cancelScope(options, () => (trigger?.(), thrown = thrownBy(spin))));
  assert.notEqual(thrown, reason);
  return { thrown, reason };
}

test("what is thrown into the code is another error, of the reason's class where that is evint's", async () => {
  const timed = await both({ timeout: 5 });
  assert.ok(timed.thrown instanceof TimeoutError && timed.thrown.timeout === 5);
  const controller = new AbortController();
  const { thrown } = await both({ signal: controller.signal }, () => controller.abort("why"));
  assert.deepEqual([thrown.name, thrown.cause], ["AbortError", "why"]);
});

test.native("so it is for an Interrupt, with its value", async () => {
  using on = new Interrupt();
  const interrupted = await both({ on }, () => on.signal(7));
  for (const error of Object.values(interrupted)) {
    assert.ok(error instanceof InterruptedError && error.value === 7);
  }
});

test("the error's stack starts where the code was stopped", async () => {
  function culprit() {
    for (;;) checkpoint();
  }
  const errors = [
    await rejectionOf(cancelScope({ timeout: 5 }, culprit)),
    thrownBy(() => withTimeout(5, culprit)),
  ];
  for (const { stack } of errors) assert.match(stack, /^TimeoutError: Timed out after 5 ms\n +at culprit /);
});

test.native("a signal cancels all its scopes, busy or waiting, and is used up", async () => {
  let heard = 0;
  process.on("SIGUSR2", () => heard++);
  const waiting = [1, 2].map(() => rejectionOf(cancelScope({ on: "SIGUSR2" }, never)));
  const busy = rejectionOf(
    cancelScope({ on: "SIGUSR2" }, () => delay(5).then(() => (send("SIGUSR2"), spin()))),
  );
  for (const error of await Promise.all([...waiting, busy])) {
    assert.ok(error instanceof InterruptedError);
    assert.equal(error.value, 12);
  }
  await delay(50);
  assert.equal(heard, 0);
});

test.native(
  "a signal that nothing has seen yet cancels the scope as it ends, and the next one has its usual effect",
  async () => {
    const unseen = cancelScope({ on: "SIGINT" }, () => (send("SIGINT"), compute(50)));
    assert.ok(await rejectionOf(unseen) instanceof InterruptedError);
    setTimeout(() => send("SIGINT"), 700);
    assert.ok(await rejectionOf(cancelScope({ on: "SIGINT" }, never)) instanceof InterruptedError);
    console.log("survived");
    await dieOf("SIGINT");
  },
  diesAfter("survived", "SIGINT"),
);

test.native("an Interrupt cancels a waiting scope unless it is blocked, and its callback still runs", async () => {
  const values = [];
  using on = new Interrupt({ on: "SIGUSR2", callback: (value) => values.push(value) });
  let signal;
  const result = rejectionOf(cancelScope({ on }, (given) => (signal = given, never())));
  on.block();
  send("SIGUSR2");
  await delay(30);
  assert.ok(!signal.aborted);
  on.unblock();
  assert.equal((await result).value, 12);
  assert.deepEqual(values, [12]);
});

test.native("bad options are refused by name, before the function starts", async () => {
  const cases = [
    [{ timeout: "5" }, TypeError, /^timeout /],
    [{ timeout: -1 }, RangeError, /^timeout /],
    [{ timeout: NaN }, RangeError, /^timeout /],
    [{ shield: null }, TypeError, /^shield /],
    [{ shield: -1 }, RangeError, /^shield /],
    [{ signal: "SIGINT" }, TypeError, /^signal /],
    [{ on: {} }, TypeError, /^on: /],
    [{ on: "SIGNOPE" }, RangeError, /^on: .*SIGNOPE/],
    [{ on: "SIGKILL" }, RangeError, /^on: .*SIGKILL/],
    [{ timout: 5 }, TypeError, /"timout"/],
    [new AbortController().signal, TypeError, /^options /],
    [5, TypeError, /^options /],
    [undefined, TypeError, /^options /],
  ];
  for (const [options, { name }, message] of cases) {
    await assert.rejects(cancelScope(options, assert.fail), { name, message });
  }
  await assert.rejects(cancelScope({}), { name: "TypeError", message: /^fn / });
  const closed = new Interrupt();
  closed.close();
  await assert.rejects(cancelScope({ on: closed, timeout: LONG }, assert.fail), { name: "ClosedError" });
  assert.throws(() => withTimeout(1, assert.fail, { shield: "1" }), {
    name: "TypeError",
    message: /^shield /,
  });
  assert.throws(() => interruptible(2, assert.fail, { shield: -1 }), {
    name: "RangeError",
    message: /^shield /,
  });
});

test.native("an outer scope's stop passes through a synchronous scope and a loop's callback", async () => {
  const reported = collectErrors();
  using loop = new Loop();
  loop.timer(0, spin);
  let thrown;
  await rejectionOf(
    cancelScope({ timeout: 20 }, () => thrown = thrownBy(() => withTimeout(LONG, () => loop.run()))),
  );
  assert.equal(thrown.timeout, 20);
  assert.deepEqual(reported, []);
});

test("a forced stop cancels the scopes that were opened inside it, and leaves its caller in none", async () => {
  let waiting;
  // The first async scope takes milliseconds.
  await cancelScope({ timeout: LONG }, () => {});
  const error = thrownBy(() =>
    withTimeout(100, () => {
      waiting = cancelScope({ timeout: LONG }, never);
      cancelScope({ timeout: LONG }, () => compute(LONG));
    }, { grace: 500 })
  );
  assert.ok(error.forced);
  assert.equal(await rejectionOf(waiting), error);
  assert.equal(await cancelScope({}, () => (spinFor(300), 1)), 1);
});

test("the program's own async context is kept", async () => {
  const storage = new AsyncLocalStorage();
  const seen = [];
  await storage.run("mine", async () => {
    await rejectionOf(cancelScope({ timeout: 5 }, async () => {
      await null;
      thrownBy(spin);
      seen.push(storage.getStore());
    }));
    seen.push(storage.getStore());
  });
  assert.deepEqual(seen, ["mine", "mine"]);
});

test("it works in a Worker", async () => {
  const worker = startWorker(({ cancelScope, checkpoint }, _, post) => {
    const spin = () => {
      for (;;) checkpoint();
    };
    cancelScope({ timeout: 20 }, () => new Promise(() => setTimeout(spin)))
      .catch((error) => setTimeout(() => post(error.name), 50));
  });
  assert.equal(await worker.next(), "TimeoutError");
  worker.terminate();
});

test.native(
  "100,000 scopes may be open on one source, or inside one another, and leave nothing behind",
  async () => {
    const COUNT = 100_000;
    const controller = new AbortController();
    const { signal } = controller;
    using on = new Interrupt();
    const held = [];
    const open = (i, wait) =>
      cancelScope(
        { timeout: LONG - i, signal, on },
        (own) => (i % 1000 || held.push(new WeakRef(own)), wait),
      );

    const gate = Promise.withResolvers();
    const finishing = Promise.all(Array.from({ length: COUNT }, (_, i) => open(i, gate.promise)));
    assert.equal(getEventListeners(signal, "abort").length, 1);
    gate.resolve();
    await finishing;
    assert.equal(getEventListeners(signal, "abort").length, 0);

    let cancelled = 0;
    const cancelling = Array.from({ length: COUNT }, (_, i) => open(i, never()).catch(() => cancelled++));
    controller.abort("all");
    await Promise.all(cancelling.splice(0));
    assert.equal(cancelled, COUNT);

    let depth = 0;
    const outermost = new AbortController();
    const descend = () => cancelScope({}, () => Promise.resolve().then(++depth < COUNT ? descend : never));
    const nested = rejectionOf(cancelScope({ signal: outermost.signal }, descend));
    await until(() => depth === COUNT);
    outermost.abort("deep");
    assert.equal(await nested, "deep");

    await collectGarbage();
    // Bun scans its stack conservatively, which may keep a few.
    assert.ok(held.filter((ref) => ref.deref()).length < 5);
  },
  { slow: true },
);

test("a chain of scopes, each started by the one before, holds on to none of them", async () => {
  const held = [];
  const done = Promise.withResolvers();
  const step = () =>
    cancelScope({ timeout: LONG }, (signal) => {
      if (held.push(new WeakRef(signal)) < 200) setImmediate(step);
      else collectGarbage().then(() => done.resolve(held.filter((ref) => ref.deref()).length));
      return Promise.resolve();
    });
  step();
  assert.ok(await done.promise < 10);
});

test("a cancelled scope that is parked leaves the thread idle, and the pending word clear", async () => {
  const parked = Promise.withResolvers();
  await rejectionOf(cancelScope({ timeout: 1 }, async () => await parked.promise));
  await assertIdle(() => delay(500));
  let found = 0, looks = 0;
  for (const elapsed = stopwatch(); elapsed() < 300; looks++) {
    if (__evintWord[0] !== 0) found++;
    checkpoint();
  }
  assert.ok(found < 20 && looks > 1000, `${found} of ${looks}`);
  parked.resolve();
});

test("once no cancelled scope has any code left, nothing sets the word any more", async () => {
  await rejectionOf(cancelScope({ timeout: 1 }, never));
  const isSetSoon = () => (checkpoint(), compute(300), __evintWord[0] !== 0);
  do await collectGarbage().then(() => delay(250)); while (isSetSoon());
});

test("a scope that is opened with almost no stack left rejects, or throws and leaves no rejection behind", async () => {
  // The runtimes do not bear an overflow while they load a built-in module.
  await rejectionOf(cancelScope({ timeout: 1 }, never));
  const results = [];
  let rounds = 2000;
  (function descend() {
    try {
      descend();
    } catch { /* The bottom. */ }
    try {
      if (rounds-- > 0) results[results.length] = cancelScope({ timeout: 50 }, never);
    } catch { /* There was no room even to reject. */ }
  })();
  const names = await Promise.all(results.map((result) => result.catch((error) => error.name)));
  assert.deepEqual([...new Set(names)].filter((name) => name !== "RangeError"), ["TimeoutError"]);
  await delay(100);
});
