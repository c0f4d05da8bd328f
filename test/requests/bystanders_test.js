import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as pause } from "node:timers/promises";
import { cancelScope, currentSignal, detached, watchStalls } from "../../mod.ts";
import { delay, never, rejectionOf, until } from "../support/helpers.js";
import { runtime } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { collect, loseProcessor, nativeCall, outcomeOf, spin, work } from "./support.js";

const test = suite(import.meta.url, { preload: true });

test("the events of a socket do not belong to the scope that has connected it", async () => {
  const server = createServer((socket) => socket.pipe(socket)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  const seen = [];
  const data = () => seen.push(currentSignal());
  const sockets = await cancelScope({ busy: 1000 }, async () => [
    connect(port, "127.0.0.1").on("data", data),
    connect(port, "127.0.0.1").on("data", data),
    ...runtime === "bun" ? [await Bun.connect({ hostname: "127.0.0.1", port, socket: { data } })] : [],
  ]);
  for (const socket of sockets) socket.write("x");
  await until(() => seen.length === sockets.length);
  assert.deepEqual(seen, sockets.map(() => undefined));
  for (const socket of sockets) socket.end();
  server.close();
});

const longCall = () => nativeCall(500);
const CULPRITS = {
  "after an await": [async () => (await delay(1), longCall()), "timeout"],
  "before an await": [async () => (await delay(1), longCall(), await delay(1)), "timeout"],
  "before its first await": [() => (longCall(), delay(1)), "timeout"],
  // Nothing proves whose this is.
  "in a callback": [() => delay(1).then(longCall), "ok"],
};

for (const [name, [culprit, outcome]] of Object.entries(CULPRITS)) {
  test(`a long native call ${name} fails none of those that wait`, async () => {
    const limited = (fn) => outcomeOf(cancelScope({ timeout: 400 }, fn));
    const waiting = Array.from({ length: 10 }, () => limited(async () => (await delay(20), await delay(20))));
    assert.equal(await limited(culprit), outcome);
    assert.deepEqual(await Promise.all(waiting), Array(10).fill("ok"));
  }, { slow: true });
}

test("a loop around native calls is not excused for good", async () => {
  let calls = 0;
  const error = await rejectionOf(cancelScope({ timeout: 100 }, async () => {
    for await (const _ of Array(20)) calls++, nativeCall(120);
  }));
  assert.ok(error.limit === "timeout" && calls < 6, `${calls}`);
});

test("a loop that catches its stop and retries is ended", async () => {
  let attempts = 0;
  let hasEnded = false;
  const controller = new AbortController();
  await rejectionOf(cancelScope({ signal: controller.signal }, async () => {
    try {
      for (;;) {
        try {
          attempts++, controller.abort(), spin();
        } catch {
          await delay(1);
        }
      }
    } finally {
      await delay(1);
      hasEnded = true;
    }
  }));
  await until(() => hasEnded);
  assert.ok(attempts === 1 || attempts === 2, `${attempts}`);
});

test("waits for the processor do not use up the time for a rollback after a second stop", async () => {
  const controller = new AbortController();
  let outcome;
  await rejectionOf(cancelScope({ signal: controller.signal }, () => {
    try {
      controller.abort(), spin();
    } catch {
      try {
        loseProcessor(5, 8), spin();
      } catch {
        outcome = "cut short";
        loseProcessor(2, 4);
        outcome = "rolled back";
      }
    }
  }));
  assert.equal(outcome, "rolled back");
});

const slowLoad = async () => (await delay(60), work(400), "loaded");
function shareBetweenTwo(start) {
  let shared;
  const get = () => shared ??= start(slowLoad);
  return Promise.all([30, 60_000].map((timeout) => outcomeOf(cancelScope({ timeout, name: "%c/b" }, get))));
}

test("work that is detached outlives the scope that has started it, and keeps other stores", async () => {
  assert.deepEqual(await shareBetweenTwo(detached), ["timeout", "ok"]);
  const storage = new AsyncLocalStorage();
  const look = async () => (await null, [storage.getStore(), currentSignal()]);
  assert.deepEqual(await storage.run(1, () => cancelScope({}, () => detached(look))), [1, undefined]);
  assert.throws(() => detached(), /^TypeError: fn must be a function/);
});

test("a stop that reaches another scope is named, once", async () => {
  for (let i = 0; i < 2; i++) await shareBetweenTwo((load) => load());
}, {
  check({ code, stderr }) {
    assert.equal(code, 0, stderr);
    assert.equal(stderr.match(/evint: warning: %c\/b: .* stop of another.*detached\(\)/g).length, 1);
  },
});

test("currentSignal() is that of the innermost scope that is still there", async () => {
  assert.equal(currentSignal(), undefined);
  await cancelScope({}, async (outer) => {
    let leftOver;
    await cancelScope({}, async (inner) => {
      await delay(1);
      assert.equal(currentSignal(), inner);
      leftOver = delay(1).then(currentSignal);
    });
    assert.equal(await leftOver, outer);
  });
  let late;
  const controller = new AbortController();
  const cancelled = cancelScope({ signal: controller.signal }, () => late = delay(10).then(currentSignal));
  controller.abort();
  const reason = await rejectionOf(cancelled);
  assert.equal((await late).reason, reason);
});

test("each cancellation is published once, in its scope's context", async () => {
  const storage = new AsyncLocalStorage();
  const seen = collect(
    "evint:cancel",
    (message) => ({ ...message, store: storage.getStore(), signal: currentSignal() }),
  );
  const open = (name, options, fn) => storage.run(name, () => cancelScope({ name, ...options }, fn));
  await open("in time", { timeout: 60_000 }, () => {});
  const reason = await rejectionOf(open("outer", { timeout: 50 }, () => open("inner", {}, never)));
  await open("late", { busy: 20 }, () => void setTimeout(spin));
  await until(() => seen.length === 3);
  assert.deepEqual(
    seen.map(({ name, store }) => [name, store]),
    ["outer", "inner", "late"].map((name) => [name, name]),
  );
  assert.deepEqual(seen.map((each) => each.reason === reason), [true, true, false]);
  assert.ok(seen[0].elapsed >= 50 && seen.every(({ signal, reason }) => signal.reason === reason));
});

test("each stall is published once, when it is over", async () => {
  const storage = new AsyncLocalStorage();
  const seen = collect("evint:stall", (message) => ({ ...message, store: storage.getStore() }));
  let reports = 0;
  using _one = watchStalls({ threshold: 150, callback: () => reports++ });
  using _other = watchStalls({ threshold: 200, callback() {} });
  storage.run("mine", function stalling() {
    while (reports < 2);
    work(150);
    assert.deepEqual(seen, []);
  });
  await delay(20);
  assert.deepEqual(seen.map(({ store }) => store), ["mine"]);
  assert.match(seen[0].stack, /stalling/);
  assert.ok(seen[0].duration > 320, `${seen[0].duration}`);
}, { slow: true });

test("a series of stalls is refunded once", async () => {
  const waiting = outcomeOf(cancelScope({ timeout: 100 }, (signal) => pause(3500, 0, { signal })));
  await cancelScope({}, () => {
    for (let i = 0; i < 16; i++) nativeCall(30);
  });
  assert.equal(await waiting, "timeout");
});
