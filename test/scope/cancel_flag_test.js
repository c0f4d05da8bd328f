import assert from "node:assert/strict";
import process from "node:process";
import {
  CancelFlag,
  cancelScope,
  checkpoint,
  ClosedError,
  critical,
  Interrupt,
  InterruptedError,
  interruptible,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import {
  assertIdle,
  countDescriptors,
  countOwnThreads,
  delay,
  killedBy,
  rejectionOf,
  startWorker,
  stopwatch,
  threadsNamed,
  thrownBy,
  until,
} from "../support/helpers.js";
import { fixtures, isReadable, libc } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const SIGUSR2 = 12;
const LONG = 20_000;

const cancelFunc = (ms = 0n) => ({ func: fixtures.cancel_func(), arg: ms });
const reasonOf = (flag) => thrownBy(() => flag.throwIfSet());

/** Each is a C call that runs no JavaScript, and returns 1 if it was cancelled. */
const WAYS = {
  pollFunc: ({ pollFunc }, ms = LONG) => fixtures.work_polling(pollFunc.func, pollFunc.arg, ms),
  valuePointer: ({ valuePointer }) => fixtures.work_reading(valuePointer, LONG),
  cancelFunc: () => fixtures.work_until_cancelled(LONG),
  // The signal itself may end the poll, with -1.
  fd: ({ fd }) => Math.abs(libc.poll(Int32Array.of(fd, 1), 1, LONG)),
};

function raiseLater({ signalFunc }, value) {
  fixtures.call_later(signalFunc.func, signalFunc.arg, value, 20);
}

for (const [way, work] of Object.entries(WAYS)) {
  /** Returns the reason. */
  const cancelled = (options, cause = () => {}) => {
    using flag = new CancelFlag({ ...options, cancelFunc: cancelFunc() });
    cause();
    assert.equal(work(flag), 1);
    assert.ok(flag.isSet && isReadable(flag.fd));
    assert.equal(reasonOf(flag), reasonOf(flag));
    return reasonOf(flag);
  };

  test(`${way} shows C a deadline, a signal or an Interrupt, of the flag or of a scope around it`, async () => {
    using interrupt = new Interrupt();
    const kill = () => fixtures.kill_later(SIGUSR2, 1, 20);
    const raise = () => raiseLater(interrupt, 7);
    const rethrown = (...args) => () => {
      throw cancelled(...args);
    };
    const elapsed = stopwatch();
    const timeouts = [cancelled({ timeout: 20 })];
    assert.ok(elapsed() >= 20);
    timeouts.push(
      thrownBy(() => withTimeout(20, rethrown({ timeout: LONG }))),
      await rejectionOf(cancelScope({ timeout: 20 }, () => withTimeout(LONG, rethrown({})))),
    );
    for (const error of timeouts) assert.ok(error instanceof TimeoutError && error.timeout === 20, error);

    const interruptions = [
      cancelled({ on: "SIGUSR2" }, kill),
      thrownBy(() => interruptible("SIGUSR2", rethrown({}, kill))),
      await rejectionOf(cancelScope({ on: "SIGUSR2" }, rethrown({}, kill))),
      cancelled({ on: interrupt }, raise),
      thrownBy(() => interruptible(interrupt, rethrown({}, raise))),
      await rejectionOf(cancelScope({ on: interrupt }, rethrown({}, raise))),
    ];
    for (const error of interruptions) assert.ok(error instanceof InterruptedError, error);
    assert.deepEqual(interruptions.map(({ value }) => value), [12, 12, 12, 7, 7, 7]);
    assert.equal(interruptions[0].message, "Interrupted by SIGUSR2");
    assert.equal(interrupt.value, 0, "each raise was used up");
  });
}

test("it stays set although an idle thread has handled the cause, and the first cause is the reason", async () => {
  const controller = new AbortController();
  using interrupt = new Interrupt({ callback() {} });
  using timed = new CancelFlag({ timeout: 5, signal: controller.signal });
  using raised = new CancelFlag({ on: interrupt }), signalled = new CancelFlag({ on: "SIGUSR2" });
  using aborted = new CancelFlag({ signal: controller.signal, timeout: 200 });
  interrupt.signal(3);
  process.kill(process.pid, "SIGUSR2");
  WAYS.pollFunc(timed);
  controller.abort("enough");
  await delay(220);
  const flags = [timed, raised, signalled, aborted];
  for (const flag of flags) assert.equal(WAYS.valuePointer(flag), 1);
  assert.deepEqual(flags.map(reasonOf).map((reason) => reason.timeout ?? reason.value ?? reason), [
    5,
    3,
    12,
    "enough",
  ]);
});

test("a signal that has just come is never missed, and wins over a deadline that passes later", async () => {
  for (let round = 0; round < 200; round++) {
    using flag = new CancelFlag({ on: "SIGUSR2" });
    libc.raise(SIGUSR2);
    assert.equal(reasonOf(flag).value, SIGUSR2);
  }
  using flag = new CancelFlag({ timeout: 200, on: "SIGUSR2" });
  libc.raise(SIGUSR2);
  WAYS.pollFunc(flag);
  libc.usleep(220_000);
  await delay(10);
  assert.equal(reasonOf(flag).value, SIGUSR2);
});

test("force closes the flags of the code that it ends, and no others", () => {
  using outside = new CancelFlag();
  const error = thrownBy(() =>
    // The limit must not strike before the loop.
    withTimeout(300, () => {
      using _flag = new CancelFlag({ cancelFunc: cancelFunc() });
      critical(() => {
        for (;;);
      });
    }, { grace: 20 })
  );
  assert.deepEqual([error.forced, WAYS.pollFunc(outside, 1), fixtures.work_until_cancelled(30)], [
    true,
    0,
    0,
  ]);
});

test("the program may end while cancelFunc is being called", async () => {
  new CancelFlag({ timeout: 0, cancelFunc: cancelFunc(1n) });
  for (let i = 0; i < 20; i++) new CancelFlag({ timeout: 0, cancelFunc: cancelFunc() });
  await until(() => fixtures.cancel_count() > 20);
}, { check: ({ code }) => assert.equal(code, 0) });

test("it is set from the start by what has happened already", async () => {
  using interrupt = new Interrupt();
  interrupt.signal();
  for (const options of [{ timeout: 0 }, { signal: AbortSignal.abort() }, { on: interrupt }]) {
    using flag = new CancelFlag(options);
    assert.ok(flag.isSet);
  }
  const cancelled = Promise.withResolvers();
  let late;
  const reason = await rejectionOf(
    cancelScope({ timeout: 100 }, () => cancelled.promise.then(() => late = new CancelFlag())),
  );
  cancelled.resolve();
  await until(() => late);
  assert.equal(reasonOf(late), reason);
});

test("a scope that has finished sets it no more, and the one around that still does", async () => {
  const controller = new AbortController();
  using interrupt = new Interrupt();
  let flag;
  const outer = cancelScope({ signal: controller.signal }, () => {
    flag = withTimeout(100, () => interruptible(interrupt, () => new CancelFlag()));
    return delay(400);
  });
  raiseLater(interrupt, 1);
  assert.equal(WAYS.pollFunc(flag, 200), 0);
  controller.abort("enough");
  assert.deepEqual([flag.isSet, reasonOf(flag), await rejectionOf(outer)], [true, "enough", "enough"]);
});

test("a blocked Interrupt sets it only once C has unblocked that", () => {
  using interrupt = new Interrupt(), flag = new CancelFlag({ on: interrupt });
  fixtures.call_now(interrupt.blockFunc.func, interrupt.blockFunc.arg, 0);
  interrupt.signal(5);
  assert.equal(WAYS.pollFunc(flag, 30), 0);
  raiseLater({ signalFunc: interrupt.unblockFunc }, 0);
  assert.deepEqual([WAYS.pollFunc(flag), reasonOf(flag).value], [1, 5]);
});

test("cancelFunc is called until close(), which waits for it, and never for a flag that is not set", async () => {
  new CancelFlag({ timeout: LONG, cancelFunc: cancelFunc() }).close();
  assert.equal(fixtures.cancel_count(), 0);
  const flag = new CancelFlag({ timeout: 0, cancelFunc: cancelFunc(20n) });
  using other = new CancelFlag({ timeout: 5 });
  await until(() => fixtures.cancel_count() > 2 && fixtures.cancel_is_under_way() && other.isSet);
  flag.close();
  const count = fixtures.cancel_count();
  assert.equal(fixtures.cancel_is_under_way(), 0);
  await delay(50);
  assert.equal(fixtures.cancel_count(), count);
});

test("a closed flag ends C's work, keeps its state, and leaves nothing behind", async () => {
  withTimeout(LONG, checkpoint);
  const [descriptors, threads] = [countDescriptors(), countOwnThreads()];
  const [unset, set] = [LONG, 0].map((timeout) =>
    new CancelFlag({ timeout, on: "SIGUSR2", cancelFunc: cancelFunc() })
  );
  assert.ok(!isReadable(unset.fd));
  set.close();
  await assertIdle(() => delay(200));
  unset.close();
  unset.close();
  unset.throwIfSet();
  assert.deepEqual([unset.isSet, WAYS.pollFunc(unset), set.isSet, reasonOf(set).timeout], [
    false,
    1,
    true,
    0,
  ]);
  for (const name of ["fd", "valuePointer", "valueAddress"]) assert.throws(() => unset[name], ClosedError);
  await until(() => countDescriptors() <= descriptors + 1 && countOwnThreads() <= threads);
});

test("the signal has its usual effect again after close()", async () => {
  new CancelFlag({ on: "SIGTERM" }).close();
  process.kill(process.pid, "SIGTERM");
  await delay(LONG);
}, { check: killedBy("SIGTERM") });

test("an open flag keeps no process running, and a slow C call after its deadline gets no warning", () => {
  new CancelFlag({ timeout: 1e7, on: "SIGUSR2", cancelFunc: cancelFunc() });
  using _ignored = new CancelFlag({ timeout: 1 });
  libc.usleep(400_000);
}, { check: ({ code, stderr }) => assert.deepEqual([code, stderr], [0, ""]) });

test("a terminated Worker's flag calls nothing any more", async () => {
  const { binding } = await import("../../ffi/binding.ts");
  const worker = startWorker(({ CancelFlag }, func, post) => {
    post(new CancelFlag({ timeout: 0, cancelFunc: { func } }).isSet);
  }, binding.toAddress(fixtures.cancel_func()));
  await worker.next();
  await until(() => fixtures.cancel_count() > 0);
  worker.terminate();
  await until(() => threadsNamed("evint-canceller").length === 0);
});

test("many flags are each set at their own time", async () => {
  const flags = Array.from({ length: 5000 }, (_, i) => new CancelFlag({ timeout: i % 2 ? LONG : i % 50 }));
  assert.equal(WAYS.pollFunc(new CancelFlag({ timeout: 60 })), 1);
  await until(() => flags.every(({ isSet }, i) => isSet === (i % 2 === 0)));
  for (const flag of flags) flag.close();
});

test("bad options are named", () => {
  for (const name of ["timeout", "on", "signal", "cancelFunc", "shield"]) {
    assert.throws(() => new CancelFlag({ [name]: true }), { name: "TypeError", message: new RegExp(name) });
  }
  assert.throws(() => new CancelFlag({ cancelFunc: { func: 8n } }), /RangeError: cancelFunc.func/);
  assert.throws(() => new CancelFlag({ timeout: -1 }), /RangeError: timeout/);
});
