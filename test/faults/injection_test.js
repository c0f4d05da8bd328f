// Runs against a build of the library in which the nth system call or allocation fails (test/native/faults.c).
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { binding } from "../../ffi/binding.ts";
import {
  Alarms,
  BackgroundLoop,
  CancelFlag,
  cancelScope,
  Channel,
  Descriptor,
  EventPipe,
  Events,
  Interrupt,
  interruptible,
  Loop,
  SystemError,
  watchStalls,
  withTimeout,
} from "../../mod.ts";
import { attempt } from "../../src/common/attempt.ts";
import {
  collectErrors,
  countDescriptors,
  delay,
  spinFor,
  spinUntil,
  threadsNamed,
  until,
} from "../support/helpers.js";
import { usableBackends } from "../support/loops.js";
import { bind, fixtures, libc, pipe } from "../support/native.js";
import { built } from "../support/processes.js";
import { SIGRTMIN } from "../support/signals.js";
import { suite } from "../support/suite.js";

const EVINT_LIBRARY = `${built}libevint_faults.so`;
const faults = bind(EVINT_LIBRARY, { evint_fault_arm: "vi", evint_fault_name: "p", evint_fault_blocks: "i" });
// The preload would be the first to use the library.
const options = { env: { EVINT_LIBRARY }, preload: false, timeout: 240_000 };
const test = suite(import.meta.url, options);

const holdings = () => ({
  blocks: faults.evint_fault_blocks(),
  descriptors: countDescriptors(),
  disposition: fixtures.disposition(40),
});

/** Returns the name of the call that failed, if `scenario` made that many, and the errors that came of it. */
function runWithFault(nth, scenario) {
  const reported = collectErrors();
  const thrown = [];
  faults.evint_fault_arm(nth);
  try {
    scenario(() => reported.length > 0);
  } catch (error) {
    thrown.push(error);
  }
  faults.evint_fault_arm(0);
  const call = binding.readString(faults.evint_fault_name());
  return { call, errors: [...reported.map(({ error }) => error), ...thrown] };
}

function isAsleep(task) {
  return attempt(() => readFileSync(`${task}/status`, "utf8"))?.includes("State:\tS");
}

/** Only the `harmless` calls may fail without an error. Returns the names of all that were made to fail. */
async function failEachCall(scenario, { harmless = [], warm = true, mayLeak } = {}) {
  const failed = new Set();
  if (warm) scenario(() => false);
  // A new thread holds a block until it has begun to run.
  await until(() => threadsNamed("evint-").every(isAsleep));
  let before = holdings();
  for (let nth = 1;; nth++) {
    const { call, errors } = runWithFault(nth, scenario);
    // A thread that outlives the scenario may report the fault before.
    if (!call && warm) assert.deepEqual(errors, []);
    if (!call) return failed;
    failed.add(call);
    const label = `call ${nth}, ${call}`;
    assert.ok(errors.length > 0 || harmless.includes(call), `${label} failed unnoticed`);
    if (errors.length > 0 && !(errors[0] instanceof SystemError)) {
      throw new Error(label, { cause: errors[0] });
    }
    if (mayLeak?.test(errors[0]?.message)) before = { ...before, descriptors: countDescriptors() };
    if (warm) assert.deepEqual(holdings(), before, label);
    await until(() => threadsNamed("evint-loop").length <= 1);
  }
}

function assertIncludes(failed, names) {
  assert.deepEqual(names.split(" ").filter((name) => !failed.has(name)), []);
}

test("the first use of a thread can fail at each step, and be tried again", async () => {
  const failed = new Set();
  // What has succeeded is kept, so the count starts over each time.
  for (let nth = 1; nth < 12; nth++) {
    const { call, errors } = runWithFault(nth, () => new Interrupt().close());
    failed.add(call);
    assert.deepEqual(errors.map((error) => error instanceof SystemError), call ? [true] : []);
  }
  assertIncludes(failed, "calloc socketpair mmap");
  assertIncludes(
    await failEachCall(() => withTimeout(1e6, () => {}), { warm: false }),
    "malloc pthread_create",
  );
  const timed = () => withTimeout(1, () => spinFor(1e6), { grace: 20_000 });
  assert.throws(timed, { name: "TimeoutError", forced: false });
});

test("interrupts, pipes and signals", async () => {
  const borrowed = pipe();
  const failed = await failEachCall(() => {
    using shared = new EventPipe({ kind: "pipe" });
    using interrupt = new Interrupt({ on: [41, 40] });
    using _borrower = new Interrupt({ pipe: borrowed });
    assert.ok(interrupt.pipeFd >= 0);
    shared.renew();
    interrupt.postFork();
    interruptible(40, () => {});
  });
  assertIncludes(failed, "pipe2 eventfd dup3 fcntl sigaction");
});

test("Channels, CancelFlags and Descriptors", async () => {
  const { readFd } = pipe(0);
  const failed = await failEachCall(() => {
    using channel = new Channel();
    using flag = new CancelFlag({ on: 40, cancelFunc: channel.closeFunc });
    assert.ok(flag.fd >= 0);
    using _descriptor = new Descriptor(readFd);
  }, { harmless: ["fopen", "fcntl"] });
  assertIncludes(failed, "aligned_alloc calloc malloc pthread_create eventfd sigaction");
});

test("stall watches and async scopes", async () => {
  const watch = () => watchStalls({ on: 40 })[Symbol.dispose]();
  assertIncludes(await failEachCall(watch), "calloc pthread_create sigaction");
  // The first fails in sigaction(), and the second as it starts the clock's thread.
  for (const options of [{ on: 40 }, { timeout: 1 }]) {
    let result;
    assert.ok(runWithFault(1, () => result = cancelScope(options, assert.fail)).call);
    await assert.rejects(result, SystemError);
  }
  await assert.rejects(cancelScope({ timeout: 1 }, () => spinFor(1e6)), { name: "TimeoutError" });
});

test("an object stays usable after a call on it has failed", () => {
  using events = new EventPipe();
  using loop = new Loop();
  let fired = 0;
  const watcher = loop.signal(40, () => (fired++, loop.break()));
  for (const use of [() => events.renew(), () => watcher.signal = 41]) {
    assert.equal(runWithFault(1, use).errors[0].name, "SystemError");
  }
  loop.io(events.readFd, Events.READ, (io) => (io.stop(), fixtures.kill_later(40, 1, 0)));
  events.signal();
  loop.run();
  assert.deepEqual([fired, watcher.signal], [1, `SIGRTMIN+${40 - SIGRTMIN}`]);
});

// Some uses of these have a second way, are tried again, or are libev's own (docs/guarantees.md).
const SURVIVABLE = `fcntl fopen opendir waitid poll select inotify_init1 inotify_add_watch timerfd_create
  timerfd_settime epoll_ctl syscall`.split(/\s+/);

/** Starts one of each kind, and waits for those that fire. */
function useEveryKind(loop, writeFd, child, wait) {
  let left = 5;
  const done = (watcher, events) => {
    watcher.stop();
    // Where the kernel will not watch a descriptor, this is how the program hears of it.
    if (events & Events.ERROR) throw new SystemError("Events.ERROR");
    left--;
  };
  using inner = new Loop();
  loop.io(writeFd, Events.WRITE, done);
  loop.timer(0.1, done);
  loop.periodic({ interval: 0.2 }, done);
  loop.child(child, done);
  loop.async(done).send();
  loop.signal(40);
  loop.stat("LICENSE");
  loop.child(0);
  loop.embed(inner, (embed, events) => events & Events.ERROR ? done(embed, events) : embed.sweep());
  for (const kind of ["prepare", "check", "fork", "cleanup"]) loop[kind]();
  loop.postFork();
  wait(() => left === 0);
  // A loop's thread goes on until the close, where nobody would hear of its failure.
  if (left > 0) return;
  faults.evint_fault_arm(0);
  loop.verify();
}

for (const Kind of [Loop, BackgroundLoop]) {
  test(`a ${Kind.name} with every kind of watcher, on every backend`, async () => {
    const { writeFd } = pipe();
    // The library keeps the few bytes of a subscription for the next one.
    for (const hook of [0, 1].map(() => new Interrupt({ on: "SIGCHLD" }))) hook.close();
    const failed = new Set();
    for (const backend of usableBackends()) {
      const scenario = (hasFailed) => {
        const child = fixtures.spawn_child(0, 3);
        using _reaper = { [Symbol.dispose]: () => libc.waitpid(child, new Int32Array(1), 0) };
        using loop = new Kind({ backend });
        useEveryKind(loop, writeFd, child, (isDone) => {
          if (Kind === BackgroundLoop) return spinUntil(() => isDone() || hasFailed());
          while (!isDone() && !hasFailed()) loop.run("once");
        });
      };
      // The thread may be in its wait when the scenario ends.
      const harmless = [...SURVIVABLE, ...Kind === BackgroundLoop ? ["epoll_wait"] : []];
      // Once it has run out of memory, libev cannot be made to take down a ring and close its own descriptors.
      const mayLeak = backend === "io_uring" ? /: realloc: / : undefined;
      for (const call of await failEachCall(scenario, { harmless, mayLeak })) failed.add(call);
    }
    // Beside a second thread, which call is the nth varies, and a rare one may be passed over.
    const expected = Kind === Loop
      ? "calloc malloc realloc timerfd_create epoll_create1 epoll_ctl epoll_wait getcwd syscall"
      : "calloc malloc realloc";
    assertIncludes(failed, expected);
  }, { slow: true });
}

test("alarms", async () => {
  const failed = await failEachCall(() => {
    using alarms = new Alarms();
    try {
      alarms.set(1e6);
    } catch (error) {
      assert.equal(alarms.length, 0);
      throw error;
    }
    assert.equal(alarms.length, 1);
  }, { warm: false, harmless: [...SURVIVABLE, "epoll_wait"] });
  assertIncludes(failed, "calloc pthread_create");
  await delay(100);
  let rang = false;
  new Alarms().set(1, () => rang = true);
  spinUntil(() => rang);
});
