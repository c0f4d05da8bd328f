import assert from "node:assert/strict";
import process from "node:process";
import {
  checkpoint,
  critical,
  Interrupt,
  InterruptedError,
  interruptible,
  signalName,
  sleepSync,
  TimeoutError,
  withTimeout,
} from "../../mod.ts";
import {
  collectErrors,
  compute,
  delay,
  killedBy,
  spinFor,
  spinUntil,
  thrownBy,
  until,
} from "../support/helpers.js";
import { fixtures, libc } from "../support/native.js";
import { NAMESPACES, UNSHARE } from "../support/processes.js";
import { dieOf, diesAfter, dispositionOf, send } from "../support/signals.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const spin = () => spinUntil(() => false);

function assertInterrupted(value, source, fn) {
  const error = thrownBy(() => interruptible(source, fn));
  assert.ok(error instanceof InterruptedError, error);
  assert.equal(error.value, value);
}

test("a signal stops the computation, and afterwards kills again", () => {
  assert.equal(interruptible("SIGINT", () => 42), 42);
  assertInterrupted(2, "SIGINT", () => (fixtures.kill_later(2, 1, 20), spin()));
  assertInterrupted(2, "SIGINT", () => (fixtures.kill_later(2, 1, 20), sleepSync(Infinity)));
  assertInterrupted(2, "SIGINT", () => libc.raise(2));
  spinFor(50);
  console.log("carried on");
  libc.raise(2);
  sleepSync(10_000);
}, diesAfter("carried on", "SIGINT"));

test("a signal is not lost behind another error", () => {
  const own = new Error("own");
  // evint-no-preempt
  const fail = () => {
    libc.raise(2);
    throw own;
  };
  assert.throws(() => interruptible("SIGINT", fail), { name: "InterruptedError", value: 2, cause: own });
  // evint-no-preempt
  const stuck = () => (libc.raise(2), compute(1e7));
  assertInterrupted(2, "SIGINT", () => withTimeout(500, stuck, { grace: 0 }));
});

test("a signal that was handled does not count towards the default action", () => {
  assertInterrupted(12, "SIGUSR2", () => {
    thrownBy(() => (libc.raise(12), spin()));
    compute(300);
    libc.raise(12);
  });
  assertInterrupted(12, "SIGUSR2", () => critical(() => (libc.raise(12), libc.raise(12))));
  sleepSync(50);
});

test("an Interrupt stops the computation, unless it is blocked", () => {
  const plain = new Interrupt();
  assertInterrupted(
    5,
    plain,
    () => (fixtures.call_later(plain.signalFunc.func, plain.signalFunc.arg, 5, 20), spin()),
  );
  assert.equal(plain.value, 0);
  plain.block();
  plain.signal(6);
  interruptible(plain, () => spinFor(20));
  plain.unblock();
  assertInterrupted(6, plain, spin);

  const values = [];
  const withCallback = new Interrupt({ callback: (value) => values.push(value) });
  assertInterrupted(7, withCallback, () => (withCallback.signal(7), spin()));
  assert.deepEqual(values, [7]);
});

test("it works inside a callback", () => {
  const errors = collectErrors();
  let finished = false;
  const callback = () => {
    assertInterrupted(40, 40, () => (fixtures.kill_later(40, 1, 10), spin()));
    finished = true;
  };
  new Interrupt({ callback }).signal();
  assert.deepEqual([finished, errors], [true, []]);
});

/** As signal-exit does: if nobody else listens, it cleans up and lets the signal take its course. */
function addLastResort() {
  process.on("SIGINT", function lastResort() {
    if (process.listenerCount("SIGINT") > 1) return;
    console.log("last resort");
    process.off("SIGINT", lastResort);
    send("SIGINT");
  });
}

const USED_UP = {
  "a signal": () => (addLastResort(), assertInterrupted(2, "SIGINT", () => (libc.raise(2), spin()))),
  "a signal that no checkpoint saw":
    () => (addLastResort(), assertInterrupted(2, "SIGINT", () => libc.raise(2))),
  "a signal whose listener came during the job": () =>
    assertInterrupted(2, "SIGINT", () => (addLastResort(), libc.raise(2), spin())),
  "a signal in nested scopes": () => {
    addLastResort();
    assertInterrupted(2, "SIGINT", () => interruptible("SIGINT", () => (libc.raise(2), spin())));
  },
  "an Interrupt's signal": () => {
    addLastResort();
    using source = new Interrupt({ on: "SIGINT" });
    assertInterrupted(2, source, () => (libc.raise(2), spin()));
  },
};

for (const [what, interrupt] of Object.entries(USED_UP)) {
  test(`${what} is used up by becoming an error, and the next reaches the listeners`, async () => {
    interrupt();
    await delay(200);
    console.log("carried on");
    await dieOf("SIGINT");
  }, diesAfter("^carried on\nlast resort\n$", "SIGINT"));
}

test("other Interrupts still hear a signal that a scope uses up", () => {
  using other = new Interrupt({ on: "SIGINT" });
  assertInterrupted(2, "SIGINT", () => libc.raise(2));
  assert.equal(other.handle(), 2);
});

// evint-no-preempt
const raiseAndOverstay = () => interruptible("SIGINT", () => (libc.raise(2), compute(1e7)));
// evint-no-preempt
const raiseTooLate = () => interruptible("SIGINT", () => (compute(600), libc.raise(2), checkpoint()));

for (const [how, job, grace] of [["error", raiseTooLate, Infinity], ["forced stop", raiseAndOverstay, 0]]) {
  const overtake = () => assert.throws(() => withTimeout(500, job, { grace }), TimeoutError);
  test(`a signal that an outer scope's ${how} overtakes is fatal after all`, async () => {
    overtake();
    await delay(10_000);
  }, { check: killedBy("SIGINT") });

  test(`a signal that an outer scope's ${how} overtakes reaches the listeners after all`, async () => {
    let heard = 0;
    process.on("SIGINT", () => heard++);
    overtake();
    await until(() => heard > 0);
    await delay(50);
    assert.equal(heard, 1);
  });
}

test("the signal of a blocked Interrupt becomes no error, and so reaches the listeners", async () => {
  let heard = 0;
  process.on("SIGINT", () => heard++);
  using source = new Interrupt({ on: "SIGINT" });
  source.block();
  interruptible(source, () => (libc.raise(2), spinFor(5)));
  await until(() => heard > 0);
  assert.equal(source.value, 2);
});

test("a listener that goes during the job does not take the handler with it", () => {
  const listener = () => {};
  process.on("SIGINT", listener);
  assertInterrupted(2, "SIGINT", () => (process.off("SIGINT", listener), libc.raise(2), spin()));
});

// In a process group with no parent in its session, the kernel discards the stop that SIGTSTP would cause.
for (const number of [28, 23, 17, 20]) {
  // evint-no-preempt
  test(`escalating on ${signalName(number)}, which ends nothing, keeps the handler`, () => {
    using other = new Interrupt({ on: number });
    assertInterrupted(number, number, () => {
      const ours = dispositionOf(number);
      libc.raise(number);
      compute(250);
      for (let i = 0; i < 2; i++) fixtures.kill_later(number, 20_000, 0);
      compute(500);
      // On SIGTSTP the handler does step aside, for a moment.
      while (dispositionOf(number) !== ours) compute(1);
      other.handle();
      while (other.value === 0) libc.raise(number);
    });
  });
}

// evint-no-preempt
test("the second signal ends a stuck process that is PID 1", () => {
  assert.equal(process.pid, 1);
  interruptible("SIGINT", () => {
    libc.raise(2);
    compute(250);
    console.log("still stuck");
    libc.raise(2);
    compute(1e7);
  });
}, {
  wrapper: [...UNSHARE, "--pid", "--fork", "--mount-proc", "--kill-child"],
  needs: NAMESPACES,
  check: ({ code, stdout, stderr }) => assert.deepEqual([code, stdout], [130, "still stuck\n"], stderr),
});

test("forced stops that strike while a scope opens or closes leave the signal to its listeners", async () => {
  let heard = false;
  process.on("SIGINT", () => heard = true);
  interruptible("SIGINT", () => {});
  const churn = () => {
    for (;;) {
      try {
        interruptible("SIGINT", () => {});
      } catch { /* Until it is forced. */ }
    }
  };
  for (let i = 0; i < 100; i++) assert.throws(() => withTimeout(1, churn, { grace: 1 }), TimeoutError);
  send("SIGINT");
  await until(() => heard);
  assert.equal(process.listenerCount("SIGINT"), 1);
});
