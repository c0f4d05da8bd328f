import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { createServer } from "node:http";
import {
  ClosedError,
  defaultLoop,
  Events,
  Loop,
  readable,
  sleep,
  TimeoutError,
  writable,
} from "../../mod.ts";
import { assertIdle, collectGarbage, compute, delay, spinFor, stopwatch, until } from "../support/helpers.js";
import { recorder, stopping, usableBackends } from "../support/loops.js";
import { libc, pipe, read, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const attachedLoops = () => usableBackends().map((backend) => new Loop({ backend }).attach());

test("idle watchers and ready descriptors starve neither promises, timers nor fetch", async () => {
  const loops = attachedLoops();
  const counters = loops.flatMap((loop) => {
    const [idle, io] = [recorder(), recorder()];
    loop.idle(idle, { priority: 1 });
    loop.io(pipe().writeFd, Events.WRITE, io);
    return [idle, io];
  });
  const server = createServer((_, response) => response.end("served"));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const response = await fetch(`http://127.0.0.1:${server.address().port}/`);
  assert.equal(await response.text(), "served");
  await until(() => counters.every(({ events }) => events.length > 20));
  server.close();
  server.closeAllConnections();
  for (const loop of loops) loop.close();
}, { env: { NO_PROXY: "127.0.0.1" } });

test("an attached loop sleeps while it waits, and while JavaScript is busy", async () => {
  const ready = recorder();
  const { readFd, writeFd } = pipe();
  const loops = attachedLoops();
  for (const loop of loops) loop.io(readFd, Events.READ, ready);
  await delay(100);
  await assertIdle(() => delay(400));
  const polls = () => loops.reduce((sum, loop) => sum + loop.iteration, 0);
  const before = polls();
  write(writeFd);
  spinFor(200);
  assert.ok(polls() - before <= 3 * loops.length);
  assert.deepEqual(ready.events, [], "checkpoints are no place for its callbacks");
  await until(() => ready.events.length > 0);
  for (const loop of loops) loop.close();
});

test("ref'ed watchers keep the process running, and no others", () => {
  const loop = defaultLoop();
  loop.timer(1e6, undefined, { ref: false });
  loop.signal("SIGUSR2").unref();
  const keeper = loop.timer(1e6);
  loop.timer(200, () => {
    keeper.stop();
    loop.timer(50, () => console.log("the last one"));
  }, { ref: false });
}, { check: ({ code, stdout }) => assert.deepEqual([code, /the last one/.test(stdout)], [0, true]) });

test("run() takes over from attach(), and detach() undoes it", async () => {
  const loop = new Loop().attach().attach();
  const fired = recorder();
  loop.timer(5, fired);
  loop.run();
  loop.timer(5, fired);
  await until(() => fired.events.length === 2);
  loop.timer(0, fired);
  compute(10);
  loop.detach();
  await delay(30);
  assert.equal(fired.events.length, 2);
  loop.attach();
  await until(() => fired.events.length === 3);
  loop.idle(fired, { start: false }).feed(Events.CUSTOM);
  await until(() => fired.events.length === 4);
  loop.timer(1e6).loop.detach();
});

test("readable, writable and sleep", async () => {
  const { readFd, writeFd } = pipe();
  await writable(writeFd);
  setTimeout(() => write(writeFd, "late"), 20);
  await readable(readFd);
  assert.equal(read(readFd), "late");
  for (const ms of [0, 0.3, 25]) {
    const elapsed = stopwatch();
    await sleep(ms);
    assert.ok(elapsed() >= ms);
  }
});

test("waits end on abort, timeout, a bad descriptor and close(), and leave nothing behind", async () => {
  const { readFd } = pipe();
  const controller = new AbortController();
  const { signal } = controller;
  await sleep(1, { signal });
  await assert.rejects(readable(readFd, { timeout: 5, signal }), TimeoutError);
  assert.equal(getEventListeners(signal, "abort").length, 0);
  const waits = [sleep(1e6, { signal }), readable(readFd, { signal })];
  controller.abort(new Error("enough"));
  for (const wait of [...waits, sleep(1, { signal })]) await assert.rejects(wait, /enough/);
  await assert.rejects(sleep(NaN), RangeError);
  await assert.rejects(readable(999), { code: "EBADF" });

  const doomed = libc.fcntl(readFd, 0, 500);
  setTimeout(() => libc.close(doomed), 10);
  await assert.rejects(readable(doomed), { code: "EBADF" });

  const closed = defaultLoop();
  setTimeout(() => closed.close(), 5);
  await assert.rejects(sleep(1e6), ClosedError);
  assert.notEqual(defaultLoop(), closed);
});

test("for await yields until the watcher stops, and leaving it stops the watcher", async () => {
  const loop = defaultLoop();
  const masks = [];
  for await (const mask of loop.timer(1)) masks.push(mask);
  const ticker = loop.timer(1, undefined, { repeat: 1 });
  for await (const mask of ticker) if (masks.push(mask) === 4) break;
  for await (const mask of loop.timer(1e6, undefined, { signal: AbortSignal.timeout(5) })) masks.push(mask);
  assert.deepEqual([masks, ticker.active], [Array(4).fill(Events.TIMER), false]);
});

test("for await over a descriptor yields no stale readiness, and does not spin", async () => {
  const { readFd, writeFd } = pipe();
  const texts = [];
  write(writeFd, "first");
  for await (const _ of defaultLoop().io(readFd, Events.READ)) {
    await assertIdle(() => delay(200));
    if (texts.push(read(readFd)) === 2) break;
    setTimeout(() => write(writeFd, "second"), 250);
  }
  assert.deepEqual(texts, ["first", "second"]);
});

test("an active watcher that nobody refers to is not collected", async () => {
  const fired = stopping();
  const { readFd, writeFd } = pipe();
  new Loop().attach().io(readFd, Events.READ, fired);
  await collectGarbage();
  write(writeFd);
  await until(() => fired.events.length > 0);
  assert.deepEqual(fired.events, [Events.READ]);
});

test("a descriptor that was ready in time wins over the timeout, however busy the thread was", async () => {
  const { readFd, writeFd } = pipe();
  write(writeFd);
  for (let round = 0; round < 10; round++) {
    const waiting = readable(readFd, { timeout: 1 });
    compute(5);
    await waiting;
  }
  assert.equal(read(readFd), "x");
});

test("for await yields an event that was fed", async () => {
  using io = defaultLoop().io(pipe().readFd, Events.READ);
  const iterator = io[Symbol.asyncIterator]();
  io.feed(Events.READ);
  await until(() => !io.pending);
  assert.equal((await iterator.next()).value, Events.READ);
});

test("ioCollectInterval holds no timer back", async () => {
  using loop = new Loop().attach();
  loop.ioCollectInterval = 86_400_000;
  await delay(20);
  const fired = recorder();
  loop.timer(5, fired);
  await until(() => fired.events.length > 0);
  assert.deepEqual(fired.events, [Events.TIMER]);
});

test("a suspended loop that is detached does not let its timers run on", async () => {
  using loop = new Loop().attach();
  const fired = recorder();
  const timer = loop.timer(300, fired);
  await delay(5);
  loop.suspend();
  const { remaining } = timer;
  await delay(350);
  loop.detach().attach().resume();
  const elapsed = stopwatch();
  await until(() => !timer.active);
  assert.ok(remaining === 0 || elapsed() > remaining / 2, `${elapsed()} of ${remaining}`);
});
