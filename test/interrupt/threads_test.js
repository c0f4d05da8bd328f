import assert from "node:assert/strict";
import process from "node:process";
import { checkpoint, Interrupt } from "../../mod.ts";
import { assertIdle, delay, spinUntil } from "../support/helpers.js";
import { fixtures, isReadable, libc, O_NONBLOCK, pipe, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const aimAt = ({ signalFunc }) => fixtures.aim(signalFunc.func, signalFunc.arg);
const raiseLater = ({ signalFunc }, ms) => fixtures.call_later(signalFunc.func, signalFunc.arg, 1, ms);

test("a checkpoint loop ends after seconds in the top JIT tier", () => {
  let done = false;
  const interrupt = new Interrupt({ callback: () => done = true });
  function spin() {
    while (!done) checkpoint();
  }
  // The second call enters code that has been compiled as a whole, rather than from inside the loop.
  for (const ms of [2500, 500]) {
    done = false;
    raiseLater(interrupt, ms);
    spin();
    assert.ok(done);
  }
}, { slow: true });

test("a loop that polls value ends after seconds in the top JIT tier", () => {
  const stop = new Interrupt();
  function spin() {
    while (!stop.value);
  }
  for (const ms of [2500, 500]) {
    raiseLater(stop, ms);
    spin();
    assert.equal(stop.handle(), 1);
  }
}, { slow: true });

test("four threads raise it while JavaScript allocates, and while it joins them", () => {
  let calls = 0, last = 0;
  using interrupt = new Interrupt({ callback: (value) => (calls++, last = value) });
  aimAt(interrupt);
  fixtures.start_senders(4);
  for (let garbage = []; calls < 2000 || garbage.length < 1000; checkpoint()) {
    garbage = garbage.length > 5000 ? [] : garbage;
    garbage.push(new Array(100).fill(calls));
  }
  last = 0;
  const before = fixtures.raise_count();
  fixtures.join_senders(200);
  assert.ok(fixtures.raise_count() > before, "the senders did not wait for JavaScript");
  checkpoint();
  assert.deepEqual([last, interrupt.value], [1000, 0]);
});

test("a flood of raises starves no timer", async () => {
  let calls = 0;
  using interrupt = new Interrupt({ callback: () => calls++ });
  aimAt(interrupt);
  fixtures.start_senders(2);
  while (calls < 100) await delay(1);
  await delay(20);
  fixtures.join_senders(0);
  assert.ok(calls >= 100);
});

test("a library's own SIGALRM handler raises it", () => {
  const values = [];
  using interrupt = new Interrupt({ callback: (value) => values.push({ value }) });
  aimAt(interrupt);
  fixtures.raise_on_sigalrm(100);
  spinUntil(() => values.length >= 1000);
  fixtures.join_senders(50);
  fixtures.raise_on_sigalrm(0);
  assert.ok(values.every(({ value }) => value === 14));
});

test("closing under fire writes to no reused descriptor, and calls nothing", () => {
  let closed = false;
  aimAt(new Interrupt());
  fixtures.start_senders(2);
  for (let i = 0; i < 100; i++) {
    let calls = 0;
    const interrupt = new Interrupt({ callback: () => closed ? process.exit(9) : calls++ });
    const fd = interrupt.pipeFd;
    closed = false;
    aimAt(interrupt);
    spinUntil(() => calls > 0);
    interrupt.close();
    closed = true;
    const reused = libc.eventfd(0, O_NONBLOCK);
    libc.usleep(200);
    checkpoint();
    assert.ok(reused <= fd && !isReadable(reused));
    libc.close(reused);
  }
  fixtures.join_senders(0);
});

test("close() waits for a sender that is still writing to the pipe", () => {
  const F_SETFL = 4;
  const ends = pipe();
  const interrupt = new Interrupt({ pipe: ends });
  // A pipe that is full and has been made blocking holds the sender inside signalFunc.
  while (write(ends.writeFd, "x".repeat(4096)) > 0);
  libc.fcntl(ends.writeFd, F_SETFL, 0);
  raiseLater(interrupt, 0);
  spinUntil(() => interrupt.value);
  fixtures.empty_later(ends.readFd, 300);
  interrupt.close();
  assert.ok(fixtures.has_begun_emptying(), "close() returned with the sender inside");
});

test("an idle process wakes for a raise, and uses no CPU meanwhile", async () => {
  const interrupt = new Interrupt();
  await delay(300);
  raiseLater(interrupt, 1000);
  await assertIdle(() => interrupt.wait());
});

test("ref() keeps the process running until unref()", () => {
  const interrupt = new Interrupt({
    ref: true,
    callback: () => console.log("raised", interrupt.unref().hasRef()),
  });
  raiseLater(interrupt, 200);
  raiseLater(new Interrupt({ on: "SIGUSR2", callback: () => console.log("too late") }), 20_000);
}, {
  check({ code, stdout }) {
    assert.equal(code, 0);
    assert.match(stdout, /raised false/);
    assert.doesNotMatch(stdout, /too late/);
  },
});

for (
  const [how, code, leave] of [["process.exit", 7, () => process.exit(7)], [
    "a throw",
    1,
    () => JSON.parse("{"),
  ], ["running out of work", 0, () => {}]]
) {
  test(`exit by ${how} with senders running gives the right code`, () => {
    aimAt(new Interrupt({ callback() {} }));
    fixtures.start_senders(4);
    setTimeout(leave, 50);
  }, { check: (result) => assert.deepEqual([result.code, result.signal], [code, null], result.stderr) });
}
