// Which code an async scope throws into, and which it leaves alone. A missing stop shows as a hang.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { EventEmitter } from "node:events";
import process from "node:process";
import { backgroundLoop, cancelScope, critical, sleepSync, TimeoutError, withTimeout } from "../../mod.ts";
import { Deadlines } from "../../src/scope/deadlines.ts";
import { Refunds } from "../../src/scope/refunds.ts";
import { compute, delay, never, rejectionOf, thrownBy, until } from "../support/helpers.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { ...BOTH_MODES, preload: true });

function spin() {
  for (;;);
}

function work(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
  return ms;
}

const fibonacci = (n) => n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
const later = (start) => () => new Promise(() => start(spin));

const RUNAWAYS = {
  "before an await": spin,
  "after an await": () => delay(1).then(spin),
  "in a timer": later(setTimeout),
  "in an immediate": later(setImmediate),
  "in a microtask": later(queueMicrotask),
  "in a tick": later(process.nextTick),
  "in an emitter's listener": later((fn) => setTimeout(() => new EventEmitter().on("x", fn).emit("x"))),
  "in an EventTarget's listener": later((fn) => {
    const target = new EventTarget();
    target.addEventListener("x", fn);
    setTimeout(() => target.dispatchEvent(new Event("x")));
  }),
  "in recursion": () => delay(1).then(() => fibonacci(100)),
  "in recursion that lives at the end of the stack": function overflow() {
    try {
      overflow();
    } catch {
      overflow();
    }
  },
  "in a loop of awaits": async () => {
    for (;;) await null;
  },
  "in a chain of promises": function chain() {
    return new Promise(() => Promise.resolve().then(() => void chain()));
  },
  "in a chain of microtasks": () =>
    new Promise(function again() {
      queueMicrotask(again);
    }),
  "in an async iterator": async () => {
    async function* endless() {
      for (;;) yield 1;
    }
    for await (const _item of endless());
  },
  "in a loop that swallows errors": () => {
    for (;;) thrownBy(spin);
  },
  "in an async loop that swallows errors": async () => {
    for (;;) await Promise.resolve().then(spin).catch(() => {});
  },
  "in a retry loop": async () => {
    for (let i = 0; i < 8; i++) await delay(1).then(spin).catch(() => {});
  },
  "in an abort listener": (signal) => (signal.addEventListener("abort", spin), never()),
  "in its own finally": () => {
    try {
      spin();
    } finally {
      spin();
    }
  },
  "in a synchronous sleep": () => sleepSync(1e6),
  "in an inner scope": () => cancelScope({ timeout: 1e6 }, () => delay(1).then(spin)),
};

for (const [shape, runaway] of Object.entries(RUNAWAYS)) {
  (shape.includes("synchronous sleep") ? test.native : test)(
    `a runaway ${shape} fails alone among 50 requests with one limit`,
    async () => {
      async function request(i) {
        await delay(5);
        let sum = 0;
        for (let n = 0; n <= i; n++) sum += await n;
        for (let n = 0; n < 8; n++) await delay(1);
        return sum;
      }
      const results = await Promise.allSettled(
        Array.from(
          { length: 50 },
          (_, i) => cancelScope({ timeout: 600 }, i === 25 ? runaway : () => request(i)),
        ),
      );
      assert.ok(results[25].reason instanceof TimeoutError, results[25].reason);
      results.forEach(({ value, reason }, i) => i === 25 || assert.equal(reason ?? value, i * (i + 1) / 2));
    },
  );
}

test("a stack overflow loses no refund", () => {
  withTimeout(60_000, () => {});
  for (const method of ["forRunaway", "forStall"]) {
    const deadlines = new Deadlines();
    const refunds = new Refunds(deadlines);
    const openedAt = 1e12, now = openedAt + 500;
    const args = method === "forStall" ? [{}, {}, 500, 500, now] : [{ openedAt }, now];
    (function atEndOfStack() {
      try {
        atEndOfStack();
      } catch {
        refunds[method](...args);
      }
    })();
    assert.equal(Math.round(deadlines.credit - new Deadlines().credit), 500, method);
  }
});

test("two runaways both fail, and the request between them does not", async () => {
  const results = await Promise.allSettled(
    [() => delay(1).then(spin), () => delay(20), () => delay(2).then(spin)].map((fn) =>
      cancelScope({ timeout: 400 }, fn)
    ),
  );
  assert.deepEqual(results.map(({ reason }) => reason?.name), ["TimeoutError", undefined, "TimeoutError"]);
});

test("the time for which a runaway has only waited is not refunded", async () => {
  const order = [];
  const note = (name, timeout, fn) => cancelScope({ timeout }, fn).catch(() => order.push(name));
  await Promise.all([
    note("runaway", 3000, () => delay(2900).then(spin)),
    note("waiting", 3100, never),
    delay(5500).then(() => order.push("much later")),
  ]);
  assert.deepEqual(order, ["runaway", "waiting", "much later"]);
}, { slow: true });

test("a request that hangs still fails beside a runaway that never ends", async () => {
  let interval;
  await rejectionOf(cancelScope({ timeout: 200 }, () => (interval = setInterval(spin), never())));
  assert.equal((await rejectionOf(cancelScope({ timeout: 300 }, never))).timeout, 300);
  clearInterval(interval);
}, { slow: true });

test("a runaway's time is not refunded to the scopes around it", async () => {
  let rounds = 0;
  const error = await rejectionOf(cancelScope({ timeout: 200 }, async (signal) => {
    for (; !signal.aborted; rounds++) await cancelScope({ timeout: 50 }, spin).catch(() => {});
  }));
  assert.equal(error.timeout, 200);
  assert.ok(rounds <= 5, rounds);
});

// evint-no-preempt: the 100 ms would run from a checkpoint that came before the clock is read.
test("code that starts to spin after the cancellation gets 100 ms first, and after that stop no fresh 100", async () => {
  const times = [];
  function timed() {
    const start = performance.now();
    assert.ok(thrownBy(spin) instanceof TimeoutError);
    times.push(performance.now() - start);
  }
  const controller = new AbortController();
  const result = rejectionOf(cancelScope({ signal: controller.signal }, (signal) => {
    signal.addEventListener("abort", timed);
    setTimeout(() => (timed(), setTimeout(timed, 300)), 300);
    return never();
  }));
  controller.abort(new TimeoutError());
  await result;
  await until(() => times.length === 3);
  assert.ok(times[0] >= 100 && times[1] >= 100 && times[2] >= 5 && times[2] < times[1], times);
});

test("what an inner scope has left running is stopped with the outer one", async () => {
  let stopped;
  await rejectionOf(cancelScope({ timeout: 300 }, async () => {
    await cancelScope({}, () => void setTimeout(() => stopped = thrownBy(spin)));
    await never();
  }));
  await until(() => stopped);
});

test("what a scope that has finished leaves running is nobody's", async () => {
  const job = await cancelScope({ timeout: 300 }, () => [delay(1).then(() => work(700))]);
  assert.equal(await job[0], 700);
});

test("clean-up finishes, at once and after awaits, however long it takes in all", async () => {
  const steps = [];
  const controller = new AbortController();
  await rejectionOf(cancelScope({ signal: controller.signal }, async () => {
    try {
      controller.abort();
      spin();
    } finally {
      steps.push(work(5));
      for (const pause of [setTimeout, setImmediate]) {
        for (let i = 0; i < 30; i++) steps.push(await new Promise(pause).then(() => work(4)));
      }
    }
  }));
  await until(() => steps.length === 61);
});

test("a pool's callback in a dead request's context is spared, also between long runs of other code", async () => {
  let inDeadContext;
  await rejectionOf(
    cancelScope({ timeout: 200 }, () => (inDeadContext = AsyncLocalStorage.snapshot(), never())),
  );
  for (const other of [work, compute, work]) {
    other(250);
    work(5);
    assert.equal(inDeadContext(work, 4), 4);
  }
});

test("code that is found behind a long call with no checkpoint is not taken for a runaway", async () => {
  let inScope;
  const result = rejectionOf(
    cancelScope({ timeout: 200 }, () => (inScope = AsyncLocalStorage.snapshot(), never())),
  );
  compute(400);
  assert.equal(inScope(work, 10), 10);
  assert.equal((await result).timeout, 200);
});

test("code that aborts its own scope is stopped, but not what runs after its next await", async () => {
  for (const awaits of [false, true]) {
    const controller = new AbortController();
    let outcome;
    await rejectionOf(cancelScope({ signal: controller.signal }, async () => {
      controller.abort();
      if (awaits) await null;
      try {
        outcome = work(10);
      } catch (error) {
        outcome = error.name;
      }
    }));
    await delay(1);
    assert.equal(outcome, awaits ? 10 : "AbortError");
  }
});

test.native("a callback can abort the scope that it interrupts, and belongs to it no more than what it starts", async () => {
  const controller = new AbortController();
  let started;
  backgroundLoop().timer(20, () => {
    controller.abort("stop");
    work(150);
    started = Promise.all([delay(1).then(() => work(350)), cancelScope({}, () => delay(1))]);
  });
  assert.equal(await rejectionOf(cancelScope({ signal: controller.signal }, spin)), "stop");
  assert.equal((await started)[0], 350);
});

test.native("a scope that a callback opens stops that callback", async () => {
  let result;
  backgroundLoop().timer(1, () => result = rejectionOf(cancelScope({ timeout: 10 }, spin)));
  while (!result);
  assert.equal((await result).timeout, 10);
});

test("critical() holds the stop and the abort back", async () => {
  const seen = [];
  await rejectionOf(cancelScope({ timeout: 250 }, (signal) => {
    critical(() => seen.push(work(500), signal.aborted));
    spin();
  }));
  assert.deepEqual(seen, [500, false]);
});

test("nothing is forced", async () => {
  let finished = false;
  await rejectionOf(cancelScope({ timeout: 250 }, () => (compute(700), finished = true, spin())));
  assert.ok(finished);
});

test("abort listeners do not run in the middle of code that is in no scope", async () => {
  const order = [];
  const result = rejectionOf(cancelScope({ timeout: 200 }, (signal) => {
    signal.addEventListener("abort", () => order.push("abort"));
    return never();
  }));
  order.push(work(500));
  await result;
  assert.deepEqual(order, [500, "abort"]);
});

test("a waiting scope times out even if no turn ever comes", async () => {
  let failed = false;
  cancelScope({ timeout: 10 }, never).catch(() => failed = true);
  while (!failed) await null;

  let signal;
  const first = rejectionOf(cancelScope({ timeout: 200 }, (given) => (signal = given, never())));
  assert.equal(await rejectionOf(cancelScope({ signal }, spin)), await first);
});
