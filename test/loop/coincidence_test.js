// An event that has already come when its watcher is changed, stopped or timed out.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { backgroundLoop, defaultLoop, Events, Loop, readable, writable } from "../../mod.ts";
import { compute, delay, stopwatch, temporaryFolder, until } from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder } from "../support/loops.js";
import { cString, fixtures, libc, pipe, read, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const O_WRONLY = 1;

test("a descriptor that is ready beats a timeout of 0", async () => {
  const { readFd, writeFd } = pipe();
  write(writeFd);
  for (let round = 0; round < 200; round++) {
    await delay(0);
    await readable(readFd, { timeout: 0 });
    await delay(0);
    await writable(writeFd, { timeout: 0 });
    const events = await new Promise((resolve) => backgroundLoop().once({ fd: readFd, timeout: 0 }, resolve));
    assert.ok(events & Events.READ);
  }
});

test("for await yields no readiness that its body has used up", async () => {
  for (const loop of [defaultLoop(), backgroundLoop()]) {
    const { readFd, writeFd } = pipe();
    const texts = [];
    write(writeFd);
    for await (const _ of loop.io(readFd, Events.READ)) {
      loop.feedFd(writeFd, Events.READ);
      await new Promise((resolve) => setImmediate(resolve));
      compute(0.3);
      if (texts.push(read(readFd)) === 100) break;
      setTimeout(() => write(writeFd), 1);
    }
    assert.deepEqual(texts, Array(100).fill("x"));
  }
});

test("for await still yields what was fed or invoked, ready or not", async () => {
  using io = defaultLoop().io(pipe().readFd, Events.READ);
  const iterator = io[Symbol.asyncIterator]();
  for (const fake of ["feed", "invoke", "feedFd"]) {
    const next = iterator.next();
    if (fake === "feedFd") io.loop.feedFd(io.fd, Events.READ);
    else io[fake](Events.READ);
    assert.equal((await next).value, Events.READ);
  }
});

test("the body of a for await does not run again after a stop, an abort or a close", async () => {
  for (const how of ["stop", "abort", "close"]) {
    using loop = new Loop().attach();
    const controller = new AbortController();
    const ticker = loop.timer(1, undefined, { repeat: 1, signal: controller.signal });
    let bodies = 0;
    for await (const _ of ticker) {
      if (bodies++ > 0) break;
      await delay(30);
      ({ stop: ticker, abort: controller, close: loop })[how][how]();
    }
    assert.equal(bodies, 1, how);
  }
});

test("a watcher that ends by itself while the body is busy still yields its last event", async () => {
  const timer = defaultLoop().timer(1);
  const iterator = timer[Symbol.asyncIterator]();
  await until(() => !timer.active && !timer.pending);
  assert.deepEqual(await iterator.next(), { done: false, value: Events.TIMER });
});

test(
  "again() takes back an expiry that has not been called back yet",
  onEveryBackend((loop) => {
    let elapsed, waited;
    const idle = loop.timer(1, () => (waited = elapsed(), idle.stop()));
    loop.timer(1, () => (elapsed = stopwatch(), idle.again(30)), { priority: 1 });
    compute(5);
    loop.run();
    assert.ok(waited >= 30, `fired after ${waited} ms`);
  }),
);

test(
  "a change of priority loses no signal, send, change of a file, exit or periodic run",
  onEveryLoop(async (loop, wait) => {
    const file = `${temporaryFolder()}/file`;
    const fired = recorder();
    const pid = fixtures.spawn_child(3, 0);
    while (!readFileSync(`/proc/${pid}/stat`, "utf8").includes(") Z")) libc.usleep(1000);
    let runs = 0;
    const watchers = [
      loop.signal("SIGUSR2", fired),
      loop.async(fired),
      loop.stat(file, fired),
      loop.child(pid, fired),
      loop.periodic({ reschedule: (now) => runs++ === 0 ? now + 5 : Infinity }, fired),
    ];
    libc.raise(12);
    watchers[1].send();
    writeFileSync(file, "");
    libc.waitpid(pid, new Int32Array(1), 0);
    libc.usleep(20_000);
    for (const watcher of watchers) watcher.priority = 1;
    const expected = [Events.SIGNAL, Events.ASYNC, Events.STAT, Events.CHILD, Events.PERIODIC];
    await wait(() => expected.every((events) => fired.events.includes(events)));
    assert.deepEqual(watchers.map(({ priority }) => priority), [1, 1, 1, 1, 1]);
    assert.equal(watchers[3].status.code, 3);
  }),
);

test(
  "a stat watcher sees a change that came just before libev rebuilt its kernel state",
  onEveryLoop(async (loop, wait) => {
    const file = `${temporaryFolder()}/file`;
    writeFileSync(file, "");
    const stat = loop.stat(file, undefined, { interval: 1e6 });
    for (const text of ["1", "22", "333"]) {
      writeFileSync(file, text);
      loop.postFork();
      await wait(() => stat.current.size === text.length);
    }
    assert.equal(stat.current.size, 3);
  }),
);

test("a stat watcher sees a write that comes while it starts", () => {
  const folder = temporaryFolder();
  const [fifo, file] = [`${folder}/fifo`, `${folder}/file`];
  writeFileSync(file, "");
  libc.mkfifo(cString(fifo), 0o600);
  const copier = spawn("sh", ["-c", 'exec cat "$0" >>"$1"', fifo, file], { stdio: "ignore" });
  const fd = libc.open(cString(fifo), O_WRONLY);
  using loop = new Loop();
  let size = 0;
  for (const elapsed = stopwatch(); elapsed() < 3000;) {
    write(fd);
    compute(++size % 80 / 1000);
    using stat = loop.stat(file, undefined, { interval: 1e6 });
    while (stat.current.size < size) loop.run("once");
  }
  copier.kill();
  assert.equal(readFileSync(file).length, size);
}, { slow: true });
