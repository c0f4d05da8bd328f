// What holds for a scope of any kind, once it has been cancelled or has finished.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { cancelScope, checkpoint, Interrupt, interruptible, watchStalls, withTimeout } from "../../mod.ts";
import {
  collectGarbage,
  delay,
  never,
  rejectionOf,
  spinUntil,
  stopwatch,
  threadsNamed,
  thrownBy,
  until,
} from "../support/helpers.js";
import { isPortable } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { ...BOTH_MODES, preload: false });
const LONG = 1e6;
const spin = () => spinUntil(() => false);

// evint-no-preempt
function awaitStop() {
  try {
    for (;;) checkpoint();
  } catch { /* It has come. */ }
}

/** Each calls `fn` in a scope that has been cancelled, and has had its first stop. */
// evint-no-preempt
const CANCELLED = {
  withTimeout: (fn) => thrownBy(() => withTimeout(1, () => (awaitStop(), fn()))),
  cancelScope: (fn) => rejectionOf(cancelScope({ timeout: 1 }, () => (awaitStop(), fn()))),
  interruptible(fn) {
    using source = new Interrupt();
    return thrownBy(() => interruptible(source, () => (source.signal(), awaitStop(), fn())));
  },
};
if (isPortable) delete CANCELLED.interruptible;

test("no scope starts inside a cancelled one, whichever their kinds", async () => {
  const started = [];
  const openers = {
    withTimeout: (fn) => withTimeout(LONG, fn),
    cancelScope: (fn) => cancelScope({}, fn),
    ...!isPortable && { interruptible: (fn) => interruptible("SIGUSR2", fn) },
  };
  for (const [outer, inCancelled] of Object.entries(CANCELLED)) {
    for (const [inner, open] of Object.entries(openers)) {
      let refusal;
      const attempt = async () => await open(() => started.push(`${inner} in ${outer}`));
      const { name } = await inCancelled(() => void (refusal = rejectionOf(attempt())));
      assert.equal((await refusal).name, name);
    }
  }
  assert.deepEqual(started, []);
});

test("nor in what a cancelled one has left waiting, where a refusal that nobody handles is not fatal", async () => {
  let tries = 0;
  await rejectionOf(cancelScope({ timeout: 1 }, async (signal) => {
    await until(() => signal.aborted);
    cancelScope({}, assert.fail);
    tries++;
    withTimeout(LONG, assert.fail);
    tries++;
  }));
  await until(() => tries > 0);
  await delay(20);
  assert.equal(tries, 1);
});

test.native("but a callback that interrupts one may open its own", async () => {
  const results = [];
  using interrupt = new Interrupt({ callback: () => results.push(withTimeout(LONG, () => "ran")) });
  for (const inCancelled of Object.values(CANCELLED)) await inCancelled(() => interrupt.signal());
  assert.deepEqual(results, ["ran", "ran", "ran"]);
});

test("a stall report has a stack, though the scope around the busy code keeps throwing", () => {
  const stacks = [];
  using _watch = watchStalls({ threshold: 50, callback: ({ stack }) => stacks.push(stack) });
  CANCELLED.withTimeout(function stubborn() {
    while (!stacks.some(Boolean)) thrownBy(checkpoint);
  });
  assert.match(stacks.find(Boolean), /stubborn/);
});

test("a finished scope lets go of its result, though a timer keeps the scope", async () => {
  const [results, timers] = [[], []];
  const expire = () => {};
  const handle = () => Promise.resolve((timers.push(setTimeout(expire, LONG)), {}));
  for (let i = 0; i < 50; i++) results.push(new WeakRef(await cancelScope({ timeout: LONG }, handle)));
  await collectGarbage();
  assert.ok(results.filter((result) => result.deref()).length < 5);
  timers.forEach(clearTimeout);
});

test(
  "50,000 nested scopes may each leave one open, and the scope around them all still cancels those",
  async () => {
    const DEPTH = 50_000;
    const controller = new AbortController();
    let cancelled = 0;
    const level = (left) =>
      cancelScope({}, async () => {
        await null;
        cancelScope({}, never).catch(() => cancelled++);
        if (left > 1) await level(left - 1);
      });
    const outermost = cancelScope(
      { signal: controller.signal },
      () => level(DEPTH).then(() => controller.abort("over")),
    );
    assert.equal(await rejectionOf(outermost), "over");
    await until(() => cancelled === DEPTH);
  },
  { slow: true },
);

test.native("an idle process goes back to sleep, and what wakes up later is still stopped", async () => {
  const parked = Promise.withResolvers();
  let stop;
  await rejectionOf(cancelScope({ timeout: 1 }, () => parked.promise.then(() => stop = thrownBy(spin))));
  const [clock] = threadsNamed("evint-deadline");
  const wakes = () =>
    Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(readFileSync(`${clock}/status`, "utf8"))[1]);
  await delay(400);
  const before = wakes();
  await delay(1000);
  assert.ok(wakes() - before <= 3, `${wakes() - before} wakes`);
  parked.resolve();
  await until(() => stop);
}, { slow: true });

function work(ms) {
  for (const elapsed = stopwatch(); elapsed() < ms;);
}

test.linux("time that the process spends stopped is not clean-up time", async () => {
  const finished = [];
  for (const [kind, inCancelled] of Object.entries(CANCELLED)) {
    await inCancelled(() => {
      work(5);
      // As on a loaded machine, a shorter pause comes first.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
      work(3);
      console.log("stopping");
      process.kill(process.pid, "SIGSTOP");
      work(15);
      finished.push(kind);
    });
  }
  assert.deepEqual(finished, Object.keys(CANCELLED));
}, {
  slow: true,
  preload: true,
  onStart(child) {
    const isStopped = () => / T /.test(readFileSync(`/proc/${child.pid}/stat`, "utf8"));
    const resume = () =>
      until(isStopped).then(() => delay(300)).then(() => process.kill(child.pid, "SIGCONT"));
    child.stdout.on("data", (text) => text.includes("stopping") && resume());
  },
});

test("but time in a loop around blocking calls is", async () => {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  for (const inCancelled of Object.values(CANCELLED)) {
    for (const between of [0, 3]) {
      let calls = 0;
      await inCancelled(() => {
        for (; calls < 10; calls++) {
          Atomics.wait(cell, 0, 0, 60);
          work(between);
        }
      });
      assert.ok(calls > 0 && calls < 10, `${calls}`);
    }
  }
}, { slow: true, preload: true });
