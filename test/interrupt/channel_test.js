import assert from "node:assert/strict";
import { cancelScope, Channel, checkpoint, critical } from "../../mod.ts";
import {
  assertIdle,
  collectErrors,
  delay,
  spinFor,
  spinUntil,
  startWorker,
  until,
} from "../support/helpers.js";
import { messageChecker, startPushers } from "../support/messages.js";
import { binding } from "../../ffi/binding.ts";
import { fixtures } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const [EAGAIN, EPIPE, EMSGSIZE] = [11, 32, 90];

const push = ({ func, arg }, bytes) =>
  fixtures.push_now(func, arg, Uint8Array.from([...bytes, 0]), bytes.length);
const finish = ({ closeFunc }) => fixtures.call_now(closeFunc.func, closeFunc.arg, 0);

const READERS = {
  async "a callback in busy code"(check, total) {
    using channel = new Channel({ capacity: 4096, callback: check });
    await total(channel, spinUntil);
  },
  async "a callback on an idle thread"(check, total) {
    using channel = new Channel({ capacity: 4096, callback: check });
    await total(channel, until);
  },
  async "for await"(check, total) {
    using channel = new Channel({ capacity: 4096 });
    const ended = total(channel, until).then(() => channel.close());
    for await (const message of channel) check(message);
    await ended;
  },
  async "take()"(check, total) {
    using channel = new Channel({ capacity: 4096 });
    await total(channel, (isDone) => {
      for (let message; !isDone();) if ((message = channel.take())) check(message);
    });
  },
};

for (const [name, read] of Object.entries(READERS)) {
  test(`${name} gets every message of many threads, whole and in order`, async () => {
    const check = messageChecker(200);
    await read(check, async (channel, wait) => {
      startPushers(channel.pushFunc, { threads: 4, messages: 2000, longest: 200 });
      await wait(() => check.count === 8000);
      assert.deepEqual([fixtures.join_pushers(), channel.refused], [0, 0]);
    });
  });
}

test("a push says why it is refused, and taking a message makes room", () => {
  using channel = new Channel({ capacity: 400 });
  const longest = Array(100).fill(7);
  assert.equal(push(channel.pushFunc, [...longest, 7]), -EMSGSIZE);
  for (let round = 0; round < 20; round++) {
    let accepted = 0;
    while (push(channel.tryPushFunc, longest) === 0) accepted++;
    assert.ok(accepted >= 1 && accepted * 100 <= 400);
    assert.equal(push(channel.pushFunc, longest), -EAGAIN, "its own thread cannot wait");
    assert.deepEqual([...channel.take()], longest);
    assert.equal(push(channel.pushFunc, []), 0);
    while (--accepted > 0) assert.deepEqual([...channel.take()], longest);
    assert.deepEqual([channel.take().length, channel.take()], [0, undefined]);
  }
  channel.close();
  assert.deepEqual([push(channel.pushFunc, [1]), push(channel.tryPushFunc, [1]), channel.refused], [
    -EPIPE,
    -EPIPE,
    40,
  ]);
});

for (const [how, close] of Object.entries({ "close()": (channel) => channel.close(), closeFunc: finish })) {
  test(`${how} refuses the senders that wait, and what was accepted is still delivered`, async () => {
    for (const hasCallback of [false, true]) {
      const check = messageChecker(50);
      const channel = new Channel({ capacity: 1000, callback: hasCallback ? check : undefined });
      critical(() => {
        startPushers(channel.pushFunc, { threads: 3, longest: 50 });
        spinUntil(() => fixtures.pushes_accepted() > 10);
        spinFor(5);
        close(channel);
        assert.equal(fixtures.join_pushers(), -EPIPE);
      });
      if (hasCallback) await until(() => check.count === fixtures.pushes_accepted());
      else for await (const message of channel) check(message);
      assert.equal(check.count, fixtures.pushes_accepted());
    }
  });
}

test("a callback may throw, close the Channel or transfer its bytes, and no later message is lost", async () => {
  const errors = collectErrors(), seen = [];
  const channel = new Channel({
    callback(message) {
      if (message[0] === 3) channel.close();
      seen.push(message[0]);
      if (message[0] === 1 || message[0] === 4) message.buffer.transfer();
      if (seen.length === 3) throw new Error("faulty");
    },
  });
  critical(() => [0, 1, 2, 3, 4, 5].forEach((byte) => push(channel.pushFunc, [byte])));
  await until(() => seen.length === 6);
  assert.deepEqual([seen, errors.length], [[0, 1, 2, 3, 4, 5], 1]);
  assert.throws(() => channel.take(), /has a callback/);
});

test("a flood leaves the interrupted code its share", () => {
  let received = 0;
  using channel = new Channel({ callback: () => (received++, spinFor(0.01)) });
  startPushers(channel.pushFunc, { threads: 2 });
  spinUntil(() => received > 0);
  // With one turn for each delivery, this would take hours.
  for (let turn = 0; turn < 2e7; turn++) checkpoint();
  const before = received;
  spinUntil(() => received > before + 1000);
  channel.close();
  assert.equal(fixtures.join_pushers(), -EPIPE);
}, { slow: true });

test("a flood leaves timers their turns, and an iteration that is left loses no message", async () => {
  const check = messageChecker();
  using channel = new Channel();
  startPushers(channel.pushFunc, { threads: 2 });
  for (let round = 0; round < 5; round++) {
    let hasTicked = false;
    setTimeout(() => hasTicked = true, 2);
    for await (const message of channel) if (check(message), hasTicked) break;
  }
  channel.close();
  fixtures.join_pushers();
  for await (const message of channel) check(message);
  assert.equal(check.count, fixtures.pushes_accepted());
});

test("an iterator that is given up while it waits takes nothing, and waiting is cheap", async () => {
  using channel = new Channel();
  const iterator = channel[Symbol.asyncIterator]();
  const waiting = iterator.next();
  await assertIdle(() => delay(200));
  await iterator.return();
  push(channel.pushFunc, [1]);
  await delay(5);
  assert.deepEqual([(await waiting).done, channel.take()[0]], [true, 1]);
});

test("an iteration ends with its scope, and takes nothing more", async () => {
  const channel = new Channel();
  const [controller, reason] = [new AbortController(), new Error("enough")];
  let iteration;
  // A time limit could strike before the iteration has begun.
  const scope = cancelScope(
    { signal: controller.signal },
    () => iteration = channel[Symbol.asyncIterator]().next(),
  );
  controller.abort(reason);
  await Promise.all([scope, iteration].map((promise) => assert.rejects(promise, reason)));
  push(channel.pushFunc, [1]);
  await delay(5);
  assert.equal(channel.take()[0], 1);
}, { check: ({ code }) => assert.equal(code, 0) });

test("a long message gets through a flood of short ones", async () => {
  let long = 0;
  using channel = new Channel({
    capacity: 65536,
    callback: ({ length }) => (length > 8 && long++, spinFor(0.005)),
  });
  startPushers(channel.pushFunc, {});
  await until(() => fixtures.pushes_accepted() > 5000);
  fixtures.push_long_ones();
  await until(() => long === 10);
  channel.close();
  assert.equal(fixtures.join_pushers(), -EPIPE);
});

test(
  "ref, a waiting iteration and undelivered messages keep the process running, and nothing else",
  async () => {
    new Channel({ callback() {} });
    const iterated = new Channel();
    fixtures.call_later(iterated.closeFunc.func, iterated.closeFunc.arg, 0, 20);
    for await (const message of iterated) assert.fail(message);
    const last = new Channel({ callback: () => console.log("the last one") });
    const kept = new Channel({
      ref: true,
      callback: () => (push(last.pushFunc, [1]), last.close(), finish(kept)),
    });
    setTimeout(() => push(kept.pushFunc, [1]), 30).unref?.();
  },
  { check: ({ code, stdout }) => assert.deepEqual([code, /the last one/.test(stdout)], [0, true]) },
);

test("senders that wait are refused when the Channel's Worker is terminated", async () => {
  const worker = startWorker((evint, _, post) => {
    const { funcAddress, argAddress } = new evint.Channel({ capacity: 64, ref: true }).pushFunc;
    post([funcAddress, argAddress]);
  });
  const [func, arg] = (await worker.next()).map(binding.toPointer);
  startPushers({ func, arg }, { threads: 3 });
  await until(() => fixtures.pushes_accepted() === 4);
  worker.terminate();
  await until(() => push({ func, arg }, Array(17).fill(0)) === -EPIPE);
  assert.equal(fixtures.join_pushers(), -EPIPE);
});

test("bad options are named", () => {
  for (const capacity of [63, 2 ** 30 + 1, 100.5]) {
    assert.throws(() => new Channel({ capacity }), /RangeError: capacity/);
  }
  for (const name of ["capacity", "callback", "ref", "shield", "size"]) {
    assert.throws(() => new Channel({ [name]: "1" }), { name: "TypeError", message: new RegExp(name) });
  }
});
