// Code that must get somewhere before a short time is up is exempt from the preload: after a stall, the
// check at the start of its function would end the scope first.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { readFileSync } from "node:fs";
import process from "node:process";
import {
  Alarms,
  BackgroundLoop,
  checkpoint,
  critical,
  Interrupt,
  interruptible,
  Loop,
  sleepSync,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import {
  collectErrors,
  compute,
  delay,
  spinFor,
  spinUntil,
  stopwatch,
  thrownBy,
} from "../support/helpers.js";
import { fixtures, libc } from "../support/native.js";
import { runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, BOTH_MODES);
const NEVER = 1e7;
const patient = { grace: 20_000 };
const spin = () => spinUntil(() => false);
// evint-no-preempt
const stuck = () => compute(NEVER);

function assertTimesOut(ms, fn, options, forced = false) {
  const elapsed = stopwatch();
  const error = thrownBy(() => withTimeout(ms, fn, options));
  assert.ok(error instanceof TimeoutError, error);
  assert.deepEqual([error.timeout, error.forced], [ms, forced]);
  assert.ok(elapsed() >= ms + (forced ? options.grace : 0));
}

test("what the first scope has to load is not taken from its time", () => {
  const { getBuiltinModule } = process;
  process.getBuiltinModule = (name) => (name === "node:vm" && compute(1100), getBuiltinModule(name));
  const elapsed = stopwatch();
  assert.equal(withTimeout(1000, () => (spinFor(5), "done"), patient), "done");
  assert.ok(elapsed() >= 1100);
});

// evint-no-preempt
test("of three jobs only the one that overruns fails, and its finally runs", () => {
  let cleanedUp = false;
  assert.equal(withTimeout(NEVER, () => "first"), "first");
  assertTimesOut(20.5, () => {
    try {
      spin();
    } finally {
      cleanedUp = true;
    }
  }, patient);
  assert.ok(cleanedUp);
  assert.equal(withTimeout(NEVER, () => (spinFor(50), "third")), "third");
});

test("nothing of a finished scope fires later", () => {
  const late = new Function("compute", "return () => (compute(30), 'late, but whole')")(compute);
  assert.equal(withTimeout(10, late, patient), "late, but whole");
  withTimeout(500, () => {}, { grace: 10 });
  spinFor(600);
});

test("other errors pass unchanged, and a swallowed timeout is still one", () => {
  const mine = new Error("mine");
  const { stack } = mine;
  assert.equal(
    thrownBy(() =>
      withTimeout(NEVER, () => {
        throw mine;
      })
    ),
    mine,
  );
  assert.equal(mine.stack, stack);
  assertTimesOut(5, () => (thrownBy(spin), "swallowed"), patient);
  assertTimesOut(0, () => (thrownBy(spin), JSON.parse("{")), patient);
  assertTimesOut(5, () => {
    for (;;) {
      thrownBy(spin);
      checkpoint();
    }
  });
});

test("nested scopes can be told apart", () => {
  assert.equal(withTimeout(NEVER, () => thrownBy(() => withTimeout(5, spin, patient)).timeout), 5);
  assertTimesOut(10, () => withTimeout(NEVER, spin, patient), patient);
  // evint-no-preempt
  assertTimesOut(10, () => withTimeout(NEVER, stuck, patient), { grace: 10 }, true);
  assert.ok(withTimeout(NEVER, () => thrownBy(() => withTimeout(5, stuck, { grace: 5 })).forced, patient));
  const nest = () => withTimeout(NEVER, nest);
  assert.throws(nest, { name: "RangeError", message: /nest more than 256/ });
});

test("bad arguments and promises are refused", () => {
  for (const ms of [-1, NaN]) assert.throws(() => withTimeout(ms, () => {}), RangeError);
  assert.throws(() => withTimeout(1, () => {}, { grace: -1 }), RangeError);
  assert.throws(() => withTimeout(1), TypeError);
  assert.throws(() => withTimeout(NEVER, () => Promise.resolve()), { name: "TypeError", message: /promise/ });
});

test.native("a timeout works inside a signal's callback, where the outer one waits", () => {
  const errors = collectErrors();
  let finished = false;
  new Interrupt({
    on: "SIGUSR2",
    callback() {
      assertTimesOut(5, spin, patient);
      spinFor(700);
      finished = true;
    },
  });
  assertTimesOut(500, () => (libc.raise(12), spin()), patient);
  assert.deepEqual([finished, errors], [true, []]);
});

test.native("it reaches into run(), its callbacks and sleepSync()", () => {
  const errors = collectErrors();
  using loop = new Loop();
  loop.timer(NEVER);
  assertTimesOut(10, () => loop.run(), patient);
  loop.timer(0, spin);
  assertTimesOut(500, () => loop.run(), patient);
  assertTimesOut(10, () => sleepSync(Infinity), patient);
  assert.deepEqual([loop.depth, errors], [0, []]);
});

// evint-no-preempt
test("critical() puts the timeout off, but not the force", () => {
  let whole = false;
  assertTimesOut(50, () => critical(() => (spinFor(100), whole = true)), patient);
  assert.ok(whole);
  assertTimesOut(5, () => critical(spin), { grace: 20 }, true);
  assertTimesOut(5, spin, patient);
});

// evint-no-preempt
test.native("the force reaches a thread that sleeps inside critical()", () => {
  using loop = new Loop();
  loop.timer(NEVER);
  for (const body of [() => sleepSync(Infinity), () => loop.run()]) {
    assertTimesOut(5, () => critical(body), { grace: 20 }, true);
  }
});

test.native("after a forced stop, blocks, locks, scopes and runs are sound", () => {
  let calls = 0, ticks = 0;
  const interrupt = new Interrupt({ callback: () => calls++ });
  using loop = new Loop();
  using background = new BackgroundLoop();
  const inCallback = new Interrupt({ callback: () => critical(stuck) });
  loop.timer(0, () => {
    interrupt.block();
    using _block = interrupt.scopeBlock();
    using _lock = background.lock();
    interruptible(40, () => inCallback.signal());
  });
  assertTimesOut(1000, () => loop.run(), { grace: 10 }, true);

  interrupt.signal();
  assert.deepEqual([calls, loop.depth, fixtures.disposition(40)], [1, 0, 0]);
  background.timer(1, () => ticks++);
  spinUntil(() => ticks === 1);
  loop.timer(1, () => ticks++);
  loop.run();
  assert.equal(ticks, 2);
  assertTimesOut(5, spin, patient);
});

test.native("a background loop goes on after its callback was terminated", () => {
  using background = new BackgroundLoop();
  let ticks = 0;
  background.timer(1, () => ticks++, { repeat: 1 });
  assertTimesOut(500, () => (background.timer(0, stuck), spin()), { grace: 10 }, true);
  const before = ticks;
  spinUntil(() => ticks > before + 3);
});

// evint-no-preempt
test.linux("code without checkpoints is ended by force, and a native call once it has returned", () => {
  const bodies = [
    () => (/(a+)+$/.test(`${"a".repeat(40)}!`), stuck()),
    () => (libc.usleep(100_000), stuck()),
    () => (0, eval)("for (;;);"),
    () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0),
  ];
  // Bun's engine cannot terminate a loop in WebAssembly.
  if (runtime === "deno") {
    // (func (export "spin") (loop (br 0)))
    const code = "0061736d0100000001040160000003020100070801047370696e00000a0901070003400c000b0b";
    bodies.push(new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.fromHex(code))).exports.spin);
  }
  for (const body of bodies) assertTimesOut(100, body, { grace: 5 }, true);
});

test("short inner scopes do not swallow an outer deadline", () => {
  const unforced = { grace: Infinity };
  for (let round = 0; round < 100; round++) {
    assertTimesOut(1, () => spinUntil(() => withTimeout(NEVER, () => false, unforced)), unforced);
  }
});

test.native("an alarm that throws at the same checkpoint does not swallow it either", () => {
  using alarms = new Alarms();
  // evint-no-preempt
  const body = () => {
    alarms.set(0, () => JSON.parse("{"));
    compute(150);
    try {
      checkpoint();
    } catch { /* The alarm's. */ }
    spin();
  };
  assertTimesOut(100, body);
});

test.native("a signal that the program emits itself throws nothing into the event loop", async () => {
  using _hook = new Interrupt({ on: "SIGUSR2" });
  assertTimesOut(1, () => (compute(10), process.emit("SIGUSR2"), spin()), patient);
  await new Promise((resolve) => setTimeout(resolve, 10));
});

test("a forced stop leaves the caller its own AsyncLocalStorage store", () => {
  const storage = new AsyncLocalStorage();
  const stopInside = () => {
    assertTimesOut(100, () => storage.run("inner", stuck), { grace: 1 }, true);
    return storage.getStore();
  };
  assert.equal(storage.run("outer", stopInside), "outer");
  assert.equal(stopInside(), undefined);
  assert.equal(storage.run("outer", () => withTimeout(NEVER, () => storage.getStore(), patient)), "outer");
});

test("an async function that times out leaves no unhandled rejection", async () => {
  assertTimesOut(5, async () => await spin(), patient);
  await delay(20);
});

// evint-no-preempt
test("with no grace nothing is forced: critical() is whole, and catch and finally get to their ends", () => {
  const steps = [];
  assertTimesOut(10, () => {
    try {
      critical(() => (compute(400), steps.push("critical")));
      spin();
    } catch {
      compute(400);
      steps.push("catch");
    } finally {
      steps.push("finally");
    }
  });
  assert.deepEqual(steps, ["critical", "catch", "finally"]);
});

// evint-no-preempt
test("a forced stop that a call of the runtime turns into another error is a TimeoutError still", () => {
  const readOften = new Function(
    "read",
    "for (const end = performance.now() + 600; performance.now() < end;) read();",
  );
  for (let i = 0; i < 3; i++) {
    const read = readFileSync.bind(undefined, import.meta.filename);
    assertTimesOut(10, () => readOften(read), { grace: 100 }, true);
  }
}, { slow: true });
