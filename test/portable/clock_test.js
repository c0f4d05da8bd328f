// The seam itself, and the life of the Worker behind it.
import assert from "node:assert/strict";
import { once } from "node:events";
import process from "node:process";
import threads from "node:worker_threads";
import { cancelScope, capabilities, checkpoint, critical, watchStalls, withTimeout } from "../../mod.ts";
import { openContext } from "../../src/thread/open_context.ts";
import { install } from "../../src/preempt/mod.ts";
import { EVINT, project, specifierOf } from "../preempt/project.js";
import {
  assertIdle,
  compute,
  countDescriptors,
  delay,
  never,
  rejectionOf,
  spinUntil,
  startWorker,
  stopwatch,
  until,
} from "../support/helpers.js";
import { isPortable, PRELOAD_ALL, root, run, runtime, scriptCommand } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { ...BOTH_MODES, preload: false });
const spin = () => spinUntil(() => false);

test("a deadline sets the word once, never early, and the latest one counts", () => {
  const context = openContext();
  const isSet = () => Atomics.load(context.word, 0) !== 0;
  for (const ms of [0, 0.05, 0.3, 1, 1.9, 2.1, 3, 20]) {
    for (const replaced of [1e300, 1e6, Infinity]) {
      context.notifyAt(context.now() + replaced);
      const elapsed = stopwatch();
      const at = context.now() + ms;
      context.notifyAt(at);
      while (!isSet());
      assert.ok(context.now() >= at - 0.001 && elapsed() >= ms, `${ms} ms: ${elapsed()}`);
      context.collect();
    }
  }
  compute(30);
  assert.ok(!isSet());
  context.notifyAt(context.now() + 500);
  context.notifyAt(Infinity);
  compute(600);
  assert.ok(!isSet());
});

test("a busy thread is woken once for any number of deadlines, and again for the next", async () => {
  const context = openContext();
  let wakeups = 0;
  context.openWakeup(() => wakeups++);
  for (const expected of [1, 2]) {
    for (let i = 0; i < 100; i++) {
      context.notifyAt(context.now());
      while (Atomics.exchange(context.word, 0, 0) === 0);
    }
    compute(200);
    await until(() => wakeups >= expected);
    await delay(50);
    assert.equal(wakeups, expected);
  }
});

test("one Worker starts, when the first time is needed, and only in portable mode", async () => {
  let started = 0;
  threads.Worker = new Proxy(threads.Worker, {
    construct: (target, args) => (started++, new target(...args)),
  });
  install();
  capabilities();
  critical(checkpoint);
  assert.equal(started, 0);
  withTimeout(1000, () => {});
  watchStalls();
  await rejectionOf(cancelScope({ timeout: 1 }, never));
  assert.equal(started, Number(isPortable));
});

test("the time that it takes to start is not taken from the first scope", async () => {
  threads.Worker = new Proxy(threads.Worker, {
    construct: (target, args) => (compute(1100), new target(...args)),
  });
  assert.equal(
    await cancelScope({ timeout: 1000 }, () => delay(5).then(() => (checkpoint(), "done"))),
    "done",
  );
});

test("it is idle, and a deadline far ahead or a watch does not keep the process running", async () => {
  withTimeout(1e8, () => {});
  await cancelScope({ timeout: 1e8 }, () => assertIdle(() => delay(1000)));
  watchStalls({ threshold: 1e8 });
});

test("a Worker that cannot start is an error, and the next scope tries again", () => {
  const { Worker } = threads;
  threads.Worker = function () {
    throw new Error("no threads left");
  };
  if (isPortable) assert.throws(() => withTimeout(1, assert.fail), /no threads left/);
  threads.Worker = Worker;
  assert.throws(() => withTimeout(1, spin), { name: "TimeoutError" });
});

test.linux(
  "with few descriptors left the first scope works or is a SystemError, and a later one works",
  async () => {
    const app = project({
      "main.js": `import { checkpoint, withTimeout } from ${EVINT};
      import { withFewDescriptors } from ${specifierOf(`${root}test/support/native.js`)};
      const attempt = () => {
        try { withTimeout(1, () => { for (;;) checkpoint(); }); } catch (error) { return error.code ?? error.name; }
      };
      console.log(withFewDescriptors(Number(process.env.SPARE), attempt), attempt());`,
    });
    const outcomes = new Set();
    for (const SPARE of [0, 1, 2, 3, 5, 7, 9, 11, 12, 13, 20]) {
      outcomes.add((await app.run("main.js", { preload: false, env: { SPARE } })).out.join());
    }
    assert.deepEqual([...outcomes], ["EMFILE TimeoutError", "TimeoutError TimeoutError"]);
  },
  { slow: true },
);

test("a clean-up that terminates every Worker of the process spares it", async () => {
  process.on("worker", (worker) => worker.terminate());
  for (const _round of [1, 2]) await rejectionOf(cancelScope({ timeout: 200 }, never));
});

test("fake timers that were there before evint neither stop a deadline nor bring it forward", async () => {
  const { out } = await project({
    "main.js": `let fake = 0;
      performance.now = () => fake;
      const { cancelScope, checkpoint, withTimeout } = await import(${EVINT});
      await cancelScope({ timeout: 30 }, () => new Promise(() => {})).catch(({ name }) => console.log(name));
      console.log(withTimeout(1e5, () => (fake += 1e7, __evintWord.serve(), "spared")));`,
  }).run("main.js", { preload: false });
  assert.deepEqual(out, ["TimeoutError", "spared"]);
});

test("the preloads neither enter it, nor warn of it", async () => {
  const result = await project({
    "preload.js": `import ${specifierOf(PRELOAD_ALL)};
      console.log("preloaded");`,
    "main.js": `import { cancelScope } from ${EVINT};
      await cancelScope({ timeout: 100 }, () => new Promise(() => {})).catch(({ name }) => console.log(name));`,
  }).run("main.js", { preload: "./preload.js" });
  assert.deepEqual(result, { out: ["preloaded", "TimeoutError"], err: [] });
});

test.linux("Workers that end, in whatever way, take their clocks along", async () => {
  const { readdirSync } = process.getBuiltinModule("node:fs");
  const usage = () => ({ threads: readdirSync("/proc/self/task").length, descriptors: countDescriptors() });
  const ends = `import(${EVINT}).then((evint) => evint.withTimeout(1e6, () => void evint.watchStalls()))`;
  async function rounds(count) {
    for (let left = count; left > 0; left--) {
      const worker = startWorker(({ cancelScope }, _, post) => {
        cancelScope({ timeout: 1e6 }, () => new Promise(() => post("waiting")));
      });
      await worker.next();
      worker.terminate();
      await once(new threads.Worker(ends, { eval: true }), "exit");
    }
  }
  await rounds(2);
  const before = usage();
  await rounds(10);
  // The runtime's own pools come and go by a few.
  await until(() => Object.entries(usage()).every(([key, count]) => count < before[key] + 8));
}, { slow: true });

if (runtime === "bun") {
  test("fake timers neither stop a deadline nor bring it forward", async () => {
    const { err } = await project({
      "a.test.js": `import { cancelScope, checkpoint, withTimeout } from ${EVINT};
        import { expect, jest, test } from "bun:test";
        for (const isFake of [true, false, true]) test("a", async () => {
          if (isFake) jest.useFakeTimers();
          expect(() => withTimeout(5, () => { for (;;) checkpoint(); })).toThrow("Timed out");
          await expect(cancelScope({ timeout: 5 }, () => new Promise(() => {}))).rejects.toThrow("Timed out");
          if (isFake) await cancelScope({ timeout: 1e5 }, () => (jest.advanceTimersByTime(1e7), __evintWord.serve()));
          jest.useRealTimers();
        }, 30000);`,
    }).run("./a.test.js", { preload: PRELOAD_ALL, flags: ["test"] });
    assert.match(err.join("\n"), /3 pass/);
  });

  test("it survives a bundler that minifies", async () => {
    const { folder } = project({
      "main.js": `import { checkpoint, watchStalls, withTimeout } from ${JSON.stringify(`${root}mod.ts`)};
        try { withTimeout(1, () => { for (;;) checkpoint(); }); } catch ({ message }) { console.log(message); }
        let stall;
        watchStalls({ threshold: 20, callback: (given) => stall = given });
        while (!stall) checkpoint();`,
    });
    const flags = ["--target=bun", "--minify", "--keep-names", "--outdir=out"];
    assert.equal((await run([process.execPath, "build", ...flags, "main.js"], { cwd: folder })).code, 0);
    const { code, stdout, stderr } = await run(scriptCommand("out/main.js"), { cwd: folder });
    assert.deepEqual({ code, stdout, stderr }, { code: 0, stdout: "Timed out after 1 ms\n", stderr: "" });
  });
}
