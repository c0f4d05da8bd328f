import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import process from "node:process";
import { cancelScope, checkpoint, critical, Interrupt, watchStalls, withTimeout } from "../../mod.ts";
import { excuse } from "../../src/thread/excused_time.ts";
import { EVINT, project } from "../preempt/project.js";
import {
  assertIdle,
  collectErrors,
  compute,
  countOwnThreads,
  delay,
  spinFor,
  startWorker,
  stopwatch,
  threadsNamed,
  until,
} from "../support/helpers.js";
import { isOnLinux, isPortable, root, run, scriptCommand } from "../support/processes.js";
import { dispositionOf, send } from "../support/signals.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, BOTH_MODES);
const STALLS = `${root}src/stall/preload.ts`;

function collect(options) {
  const stalls = [];
  return Object.assign(stalls, watchStalls({ ...options, callback: (stall) => stalls.push(stall) }));
}

function culprit(isOver) {
  while (!isOver()) checkpoint();
}

/** A busy machine can keep the thread from a checkpoint for so long that one report has no stack. */
const hasStack = (stalls) => () => stalls.some(({ stack }) => stack);
const stackIn = (stalls) => stalls.find(({ stack }) => stack).stack;

test(
  "a stall is reported while it lasts, at the threshold and at each doubling, and never early",
  async () => {
    const times = [];
    let elapsed;
    using _watch = watchStalls({
      threshold: 100,
      callback: ({ duration }) => times.push([duration, elapsed()]),
    });
    for (let stall = 0; stall < 2; stall++) {
      elapsed = stopwatch();
      await delay(60);
      times.length = 0;
      culprit(() => times.length === 4);
      times.forEach(([duration, real], i) =>
        assert.ok(100 * 2 ** i <= duration && duration <= real, `${times}`)
      );
    }
  },
  { slow: true },
);

test("the stack is the busy code's, with none of evint's frames", async () => {
  using stalls = collect({ threshold: 50 });
  await cancelScope({}, function outer() {
    withTimeout(1e6, () => void culprit(hasStack(stalls)));
  });
  const stack = stackIn(stalls);
  assert.match(stack, /^ +at culprit \(.*stalls_test\.js:\d+:\d+\)\n[^]* at outer /);
  assert.doesNotMatch(stack, RegExp(`${root}(src|ffi)/|evint:`));
}, { preload: false });

test("a stall inside critical() or a callback has a stack too, for a callback that runs afterwards", () => {
  const inCallback = (fn) => new Interrupt({ callback: fn }).signal();
  for (const hold of isPortable ? [critical] : [critical, inCallback]) {
    using stalls = collect({ threshold: 50 });
    hold(function held() {
      spinFor(500);
      assert.equal(stalls.length, 0);
    });
    checkpoint();
    assert.match(stackIn(stalls), /at (.*\.)?held /);
  }
});

test("with no checkpoint there is no stack, rather than that of whatever runs next", async () => {
  using stalls = collect({ threshold: 50 });
  for (const next of [() => {}, checkpoint]) {
    await delay(30);
    stalls.length = 0;
    compute(700);
    next();
    await until(() => stalls.length > 0);
    assert.ok(stalls[0].duration >= 50);
    assert.equal(stalls[0].stack, undefined);
  }
}, { preload: false });

test.linux("a loop around long native calls is found", () => {
  using stalls = collect({ threshold: 50 });
  culprit(() => (execFileSync("sleep", ["0.3"]), hasStack(stalls)()));
  assert.match(stackIn(stalls), /culprit/);
});

test("a thread that is idle, or busy in short runs, is not reported, and stays idle", async () => {
  using stalls = collect();
  await assertIdle(() => delay(1200));
  for (let i = 0; i < 60; i++) await (spinFor(20), new Promise(setImmediate));
  assert.equal(stalls.length, 0);
}, { slow: true });

test.linux("time spent stopped is no stall, idle or busy", async () => {
  using stalls = collect({ threshold: 1500 });
  const script = `kill -STOP ${process.pid}; sleep 2; kill -CONT ${process.pid}`;
  await new Promise((resolve) => spawn("sh", ["-c", `sleep 0.3; ${script}`]).on("exit", resolve));
  execFileSync("sh", ["-c", `sleep 0.3; ${script}`]);
  spinFor(10);
  await delay(300);
  assert.equal(stalls.length, 0);
}, { slow: true });

test.native("a signal asks for a report at once", async () => {
  using stalls = collect({ threshold: Infinity, on: "SIGUSR2" });
  spawn("sh", ["-c", `sleep 0.3; kill -USR2 ${process.pid}`]);
  while (stalls.length === 0) await delay(1000);
  assert.deepEqual(stalls.pop(), { duration: 0, stack: undefined });
  send("SIGUSR2");
  culprit(() => stalls.length > 0);
  assert.ok(stalls[0].duration > 0);
  assert.match(stalls[0].stack, /culprit/);
}, { preload: false });

test.native("disposing of it ends the reports, the thread and the hook, also from its own callback", () => {
  const before = dispositionOf(40);
  let reports = 0;
  const watch = watchStalls({ threshold: 20, on: 40, callback: () => (reports++, watch[Symbol.dispose]()) });
  assert.equal(threadsNamed("evint-watchdog").length, 1);
  culprit(() => reports > 0 && threadsNamed("evint-watchdog").length === 0);
  spinFor(200);
  watch[Symbol.dispose]();
  assert.deepEqual([reports, dispositionOf(40)], [1, before]);
});

test("watches with different thresholds do not disturb one another, and none reports once disposed of", () => {
  using slow = collect({ threshold: 400 });
  const quick = collect({ threshold: 20 });
  culprit(() => quick.length > 0);
  quick[Symbol.dispose]();
  const { length } = quick;
  culprit(() => slow.length > 0);
  assert.deepEqual([quick.length, slow[0].duration >= 400], [length, true]);
});

test("a stall is reported amid deadlines that never leave the clock a rest", () => {
  const options = { grace: Infinity };
  withTimeout(1, () => {}, options);
  using stalls = collect({ threshold: 50 });
  while (stalls.length === 0) {
    assert.throws(() => withTimeout(0.2, () => culprit(() => false), options), { name: "TimeoutError" });
  }
});

test("a callback that throws goes to the error handler, and it does not keep the process running", () => {
  const errors = collectErrors();
  watchStalls({ threshold: 20, callback: () => assert.fail("mine") });
  culprit(() => errors.length === 2);
  assert.equal(errors[0].error.message, "mine");
});

test("bad options are refused by name", () => {
  const cases = [
    [{ threshold: 0 }, RangeError, /^threshold /],
    [{ threshold: "5" }, TypeError, /^threshold /],
    [{ callback: 1 }, TypeError, /^callback /],
    [{ on: "SIGSTOP" }, ...isOnLinux ? [RangeError, /^on: /] : [Error, /portable mode/]],
    [{ treshold: 5 }, TypeError, /"treshold"/],
    [500, TypeError, /^options /],
  ];
  for (const [options, { name }, message] of cases) {
    assert.throws(() => watchStalls(options), { name, message });
  }
});

test.linux("a Worker has a watch of its own, which ends with it", async () => {
  const worker = startWorker(({ checkpoint, watchStalls }, _, post) => {
    let stack;
    watchStalls({ threshold: 20, callback: (stall) => stack = stall.stack });
    (function inWorker() {
      while (!stack) checkpoint();
    })();
    post(stack);
  });
  assert.match(await worker.next(), /inWorker/);
  worker.terminate();
  await until(() => countOwnThreads() === 0);
});

/** Runs a program that never ends, until its stderr matches. Resolves to that. */
async function printedBy(
  file,
  source,
  pattern,
  { preload = STALLS, env = { EVINT_STALL_MS: "100" }, onOutput } = {},
) {
  const { folder } = project({ [file]: source });
  const { signal, stderr } = await run(scriptCommand(file, { preload }), {
    cwd: folder,
    env: { EVINT_CACHE_DIR: `${folder}/cache`, ...env },
    timeout: 30_000,
    onStart(child) {
      let text = "";
      child.stdout.on("data", () => onOutput?.(child));
      child.stderr.on("data", (more) => pattern.test(text += more) && child.kill("SIGKILL"));
    },
  });
  assert.equal(signal, "SIGKILL", stderr);
  return stderr;
}

test("evint/stalls prints the lines of TypeScript that block, while they block", async () => {
  const source = `interface Job {
      id: number;
    }
    enum Kind { A }
    function blocker(job: Job): never {
      for (;;) job.id++;
    }
    setTimeout(() => {
      blocker({ id: Kind.A });
    }, 50);`;
  const report = /evint: stalled for \d+ ms, in\n +at blocker \(.*main\.ts:6:\d+\)\n +at .*main\.ts:9:\d+/;
  assert.match(await printedBy("main.ts", source, report), report);
});

const stuck = 'console.log("ready"); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);';
const line = "evint: stalled for (\\d+) ms, in code that has no checkpoint\n";

test("where no checkpoint is reached, a line says so at each doubling", async () => {
  const thrice = RegExp(line.repeat(3));
  const [, ...times] = thrice.exec(await printedBy("main.js", stuck, thrice));
  times.forEach((time, i) => assert.ok(time >= 100 * 2 ** i, `${times}`));
});

test.native("it says so for a signal too", async () => {
  const source =
    `import { watchStalls } from ${EVINT}; watchStalls({ threshold: Infinity, on: "SIGUSR2" }); ${stuck}`;
  const onOutput = (child) => process.kill(child.pid, "SIGUSR2");
  assert.match(
    await printedBy("main.js", source, RegExp(line), { preload: false, onOutput }),
    RegExp(`^${line}`),
  );
});

test("the time that evint takes to transform a module is no stall", async () => {
  using stalls = collect({ threshold: 400 });
  excuse(() => compute(900));
  await delay(10);
  assert.equal(stalls.length, 0);
});

test("a wrong EVINT_STALL_MS is an error that names it", async () => {
  const { code, stderr } = await project({ "main.js": "" })
    .attempt("main.js", { preload: STALLS, env: { EVINT_STALL_MS: "1s" } });
  assert.equal(code, 1);
  assert.match(stderr, /RangeError: EVINT_STALL_MS must be a number of milliseconds above 0, but is "1s"/);
});

test("any number of watches add the listeners of one, until the last has gone", async () => {
  const counts = () => ["beforeExit", "exit"].map((event) => process.listenerCount(event));
  collect({ threshold: 5000 })[Symbol.dispose]();
  const withNone = counts();
  const first = collect({ threshold: 5000 });
  const withOne = counts();
  const others = Array.from({ length: 20 }, () => collect({ threshold: 5000 }));
  await delay(10);
  assert.deepEqual(counts(), withOne);
  for (const watch of others) watch[Symbol.dispose]();
  assert.deepEqual(counts(), withOne);
  first[Symbol.dispose]();
  assert.deepEqual(counts(), withNone);
}, { check: ({ code, stderr }) => assert.deepEqual([code, stderr], [0, ""]) });
