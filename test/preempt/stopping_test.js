// Code with no checkpoint of its own, under the preload. A missing checkpoint shows as a hang.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import process from "node:process";
import { backgroundLoop, critical, Interrupt, TimeoutError, withTimeout } from "../../mod.ts";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, BOTH_MODES);
const preloaded = { preload: true, timeout: 30_000 };

function assertStopped(fn) {
  assert.throws(
    () => withTimeout(10, fn),
    (error) => error instanceof TimeoutError && !error.forced,
    String(fn),
  );
}

test.native(
  "a bare loop ends when a signal's callback sets its flag, after seconds in every JIT tier",
  () => {
    let done = false;
    new Interrupt({ on: "SIGUSR2", callback: () => done = true });
    spawn("sh", ["-c", `sleep 3; kill -USR2 ${process.pid}`]);
    while (!done);
    assert.ok(done);
  },
  { ...preloaded, slow: true },
);

test.native("a loop that has been interrupted, and so is compiled with the call in it, still ends", () => {
  let heard = 0;
  const later = (ms) => backgroundLoop().timer(ms, () => heard++);
  for (const ms of [1, 50, 100, 2500]) later(ms);
  while (heard < 4);
  assert.equal(heard, 4);
}, { ...preloaded, slow: true });

test.native("fully optimised recursion, which Bun turns into a loop, still hears a callback", () => {
  let done = false;
  const descend = (depth) => done || depth === 0 ? 0 : descend(depth - 1);
  // evint-no-preempt
  const drive = () => {
    while (!done) descend(process.versions.bun ? Infinity : 1000);
  };
  backgroundLoop().timer(1500, () => done = true);
  drive();
  assert.ok(done);
}, { ...preloaded, slow: true });

test(
  "a bare loop meets its deadline after seconds in every JIT tier, also once it has been interrupted",
  () => {
    const spin = () => {
      for (;;);
    };
    for (const ms of [2500, 1, 1500]) {
      assert.throws(
        () => withTimeout(ms, spin),
        TimeoutError,
      );
    }
  },
  { ...preloaded, slow: true },
);

test(
  "a function that is inlined into a loop with no check still meets a deadline in the top JIT tier",
  () => {
    const counter = { add: (n) => n + 1 | 0 };
    const step = (n) => counter.add(n);
    // evint-no-preempt
    const drive = () => {
      for (let n = 0;;) n = step(n);
    };
    for (const ms of [1500, 1, 1000]) assert.throws(() => withTimeout(ms, drive), TimeoutError);
  },
  { ...preloaded, slow: true },
);

test("every kind of loop is stopped", () => {
  function* naturals() {
    for (let n = 0;; n++) yield n;
  }
  // evint-no-preempt
  const endless = { [Symbol.iterator]: () => ({ next: () => ({ done: false }) }) };
  assertStopped(() => {
    for (;;);
  });
  assertStopped(() => {
    do ; while (true);
  });
  assertStopped(() => {
    for (const _item of endless);
  });
  assertStopped(() => {
    outer: for (;;) for (const _key in { a: 1 }) continue outer;
  });
  assertStopped(() => Math.max(...naturals()));
}, preloaded);

test("recursion with no loop is stopped", () => {
  const arrow = (n) => n < 2 ? n : arrow(n - 1) + arrow(n - 2);
  function byDefault(n, _result = n && byDefault(n - 1) + byDefault(n - 1)) {}
  function* delegating(n) {
    if (n > 0) yield* [0, 1].flatMap(() => [...delegating(n - 1)]);
  }
  class Tree {
    constructor(n) {
      if (n > 0) this.size = new Tree(n - 1).size + new Tree(n - 1).size;
    }
  }
  const tag = (_, n) => n && tag`${n - 1}` + tag`${n - 1}`;
  const even = (n) => n && odd(n - 1) + odd(n - 1);
  const odd = (n) => n && even(n - 1);
  const optional = (n) => n && optional?.(n - 1) + optional?.(n - 1);
  for (
    const fn of [
      arrow,
      byDefault,
      (n) => [...delegating(n)],
      (n) => new Tree(n),
      (n) => tag`${n}`,
      optional,
      even,
    ]
  ) {
    assertStopped(() => fn(90));
  }
}, preloaded);

test("recursion with no call in sight is stopped", () => {
  let depth;
  const object = {
    get twice() {
      return depth === 0 ? 1 : (depth--, this.twice + this.twice + depth++);
    },
    valueOf: () => depth === 0 ? 1 : (depth--, object + object + depth++),
  };
  const proxy = new Proxy({}, { get: (_, n) => n < 2 ? 1 : proxy[n - 1] + proxy[n - 2] });
  function twiceByName() {
    return depth === 0 ? 1 : (depth--, this.named + this.named + depth++);
  }
  Object.defineProperty(object, "named", { get: twiceByName });
  class Fields {
    children = depth === 0 ? [] : (depth--, [new Fields().size, new Fields().size, depth++]);
  }
  for (
    const fn of [() => object.twice, () => +object, () => proxy[90], () => object.named, () => new Fields()]
  ) {
    depth = 90;
    assertStopped(fn);
  }
}, preloaded);

test("a loop that swallows every exception is stopped, and finally blocks run", () => {
  let cleaned = false;
  assertStopped(() => {
    try {
      // deno-fmt-ignore
      for (;;) try { while (!cleaned); } catch { continue; }
    } finally {
      cleaned = true;
    }
  });
  assert.ok(cleaned);
}, preloaded);

test.native("a loop of awaits, which starves the event loop, hears a callback", async () => {
  let done = false;
  backgroundLoop().timer(10, () => done = true);
  while (!done) await null;
  assert.ok(done);
}, preloaded);

test.native("critical() keeps callbacks out of inserted checkpoints", () => {
  let heard = false;
  backgroundLoop().timer(1, () => heard = true);
  critical(() => {
    for (const end = performance.now() + 50; performance.now() < end;) assert.ok(!heard);
  });
  while (!heard);
}, preloaded);
