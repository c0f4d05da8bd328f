import assert from "node:assert/strict";
import process from "node:process";
import { Alarms, BackgroundLoop, Interrupt, Loop, withTimeout } from "../../mod.ts";
import { compute, spinUntil } from "../support/helpers.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

/** Has the engine terminate `use` at hundreds of arbitrary points, and calls `check` after each. */
// evint-no-preempt: a check outside the `try` would end it politely.
function cutShort(use, check) {
  const forever = () => {
    for (;;) {
      try {
        use();
      } catch (error) {
        if (error.name !== "TimeoutError") process.exit(console.error(error) ?? 1);
      }
    }
  };
  for (let round = 0; round < 400; round++) {
    assert.throws(() => withTimeout(1, forever, { grace: 0 }), { forced: true });
    check();
  }
}

test("a forced stop anywhere leaves no block behind", () => {
  let calls = 0;
  using interrupt = new Interrupt({ callback: () => calls++ });
  cutShort(() => {
    using _ = interrupt.scopeBlock();
    interrupt.block();
    try {
      interrupt.signal();
    } finally {
      interrupt.unblock();
    }
  }, () => {
    calls = 0;
    interrupt.signal();
    assert.equal(calls, 1);
    assert.throws(() => interrupt.unblock(), RangeError);
  });
}, { slow: true });

test("a forced stop anywhere leaves a loop's counts right, and its watchers firing", () => {
  using loop = new Loop();
  let calls = 0;
  const [distant, due] = [1e9, 0].map((after) => loop.timer(after, () => calls++, { start: false }));
  const idle = loop.idle(() => calls++, { ref: false, priority: 2 });
  cutShort(() => {
    distant.start().stop();
    due.start();
    loop.run("nowait");
  }, () => {
    distant.stop();
    due.stop();
    idle.clearPending();
    calls = 0;
    due.start();
    assert.deepEqual([loop.depth, loop.run("nowait"), calls], [0, false, 2]);
  });
}, { slow: true });

test("a forced stop anywhere leaves a background loop unlocked and firing", () => {
  using loop = new BackgroundLoop();
  let ticks = 0;
  loop.timer(0.01, () => ticks++, { repeat: 0.01 });
  cutShort(() => loop.lock()[Symbol.dispose](), () => {
    ticks = 0;
    spinUntil(() => ticks > 1);
  });
}, { slow: true });

test("a forced stop anywhere leaves alarms firing", () => {
  for (const order of ["queued", "concurrent"]) {
    using alarms = new Alarms({ order });
    cutShort(() => alarms.set(0, () => {}).cancel(), () => {
      let rang = false;
      alarms.set(0, () => rang = true);
      spinUntil(() => rang && alarms.length === 0);
    });
  }
}, { slow: true });

test("a forced stop puts back the blocks that the scope began with", () => {
  using interrupt = new Interrupt();
  interrupt.block();
  cutShort(() => (interrupt.unblock(), interrupt.block()), () => {
    interrupt.unblock();
    assert.throws(() => interrupt.unblock(), RangeError);
    interrupt.block();
  });
}, { slow: true });

// evint-no-preempt
test("a forced stop inside a reschedule function leaves its periodic usable", () => {
  using loop = new Loop();
  let calls = 0, hangs = true;
  const reschedule = (now) => (hangs && compute(1e6), now + 1);
  const periodic = loop.periodic({ reschedule }, () => ++calls === 3 && periodic.stop(), { start: false });
  assert.throws(() => withTimeout(1, () => periodic.start(), { grace: 200 }), { forced: true });
  hangs = false;
  periodic.stop().start();
  loop.run();
  assert.equal(calls, 3);
});

// evint-no-preempt
test("a forced stop inside a signal watcher's callback leaves it hearing the program's last signal", () => {
  const loop = new Loop();
  let hangs = true;
  const watcher = loop.signal("SIGUSR2", () => hangs ? compute(1e6) : console.log("heard"));
  assert.throws(() => withTimeout(1, () => watcher.invoke(), { grace: 200 }), { forced: true });
  hangs = false;
  process.kill(process.pid, "SIGUSR2");
  // Another thread may run the handler, and needs time for that.
  compute(200);
}, { check: ({ code, stdout }) => assert.deepEqual([code, /heard/.test(stdout)], [0, true]) });

// evint-no-preempt
test("a forced stop inside detach() does not keep the process running", () => {
  using loop = new Loop().attach();
  loop.timer(1e9);
  const { close } = Interrupt.prototype;
  // The driver's last act is to close its Interrupt, so this makes the stop strike just there.
  Interrupt.prototype.close = () => compute(1e6);
  assert.throws(() => withTimeout(1, () => loop.detach(), { grace: 200 }), { forced: true });
  Interrupt.prototype.close = close;
});
