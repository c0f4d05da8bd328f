import assert from "node:assert/strict";
import { cancelScope, capabilities, currentSignal, TimeoutError, withTimeout } from "../../mod.ts";
import { instrument } from "../../src/preempt/mod.ts";
import {
  assertIdle,
  collectGarbage,
  delay,
  never,
  rejectionOf,
  stopwatch,
  thrownBy,
  until,
} from "../support/helpers.js";
import { BOTH_MODES, suite } from "../support/suite.js";
import { loseProcessor, nativeCall, outcomeOf, spin, work } from "./support.js";
import { setTimeout as pause } from "node:timers/promises";
import process from "node:process";
import { spawn } from "node:child_process";

const test = suite(import.meta.url, { preload: true });

test("every way of holding the thread is stopped, and never early", async () => {
  const ways = {
    atOnce: spin,
    afterAwait: async () => (await delay(1), spin()),
    inTimer: () => new Promise(() => setTimeout(spin)),
    async microtasks() {
      for (;;) await null;
    },
    thens: () =>
      new Promise(function again() {
        Promise.resolve().then(again);
      }),
    nativeCalls: () =>
      new Promise(() =>
        setTimeout(() => {
          for (;;) nativeCall(30);
        })
      ),
    async innerScopes() {
      for (;;) await cancelScope({ timeout: 10_000 }, () => withTimeout(10_000, () => work(1)));
    },
  };
  for (const [name, fn] of Object.entries(ways)) {
    const elapsed = stopwatch();
    const error = await rejectionOf(cancelScope({ busy: 40, name }, fn));
    assert.ok(error instanceof TimeoutError && elapsed() >= 40, name);
    assert.deepEqual([error.message, error.limit, error.timeout], [
      `${name}: Held the thread for 40 ms`,
      "busy",
      40,
    ]);
    await delay(1);
  }
}, { ...BOTH_MODES, slow: true });

test("waiting, short runs and the code of others do not count", async () => {
  const innocent = () =>
    cancelScope({ busy: 100 }, async () => {
      for (let i = 0; i < 60; i++) await delay(1), work(2);
    });
  const others = [
    () => work(200),
    () => nativeCall(200),
    () => cancelScope({}, async () => (await null, nativeCall(200))),
    () => outcomeOf(cancelScope({ busy: 200 }, spin)),
  ];
  others.forEach((other, i) => setTimeout(other, 10 * i));
  assert.deepEqual(await Promise.all([innocent(), innocent()].map(outcomeOf)), ["ok", "ok"]);
}, { slow: true });

test("chains of microtasks that take turns are each charged their own", async () => {
  const chain = async () => {
    for (;;) await null;
  };
  const outcomes = Array.from({ length: 4 }, () => outcomeOf(cancelScope({ busy: 20 }, chain)));
  assert.deepEqual(await Promise.all(outcomes), Array(4).fill("busy"));
});

test("the first such limit puts no deadline off", async () => {
  const waiting = outcomeOf(cancelScope({ timeout: 50 }, (signal) => pause(3000, 0, { signal })));
  await cancelScope({ busy: 1000 }, () => work(1));
  assert.equal(await waiting, "timeout");
});

test("a suspension of the process does not count", async () => {
  await cancelScope({ busy: 200 }, () => {
    let before = performance.now();
    spawn("sh", ["-c", `kill -STOP ${process.pid}; sleep 0.4; kill -CONT ${process.pid}`], {
      stdio: "ignore",
    });
    for (let now; (now = performance.now()) - before < 300;) before = now;
  });
});

test("nor do a few waits for the processor, but a loop around blocking calls does", async () => {
  const outcomeAfter = (waits) => outcomeOf(cancelScope({ busy: 25 }, () => loseProcessor(waits, 8)));
  assert.equal(await outcomeAfter(1000), "busy");
  await delay(100);
  assert.equal(await outcomeAfter(4), "ok");
});

test("it outlasts the function, and takes along what has been opened since", async () => {
  const seen = {};
  const signal = await cancelScope({ busy: 30 }, (signal) => {
    setTimeout(() => {
      seen.signal = currentSignal();
      seen.waiting = rejectionOf(cancelScope({}, never));
      seen.spinning = rejectionOf(cancelScope({}, spin));
    }, 10);
    return signal;
  });
  await until(() => signal.aborted);
  assert.equal(signal.reason.limit, "busy");
  assert.deepEqual([seen.signal, await seen.waiting, await seen.spinning], [
    signal,
    signal.reason,
    signal.reason,
  ]);
});

test("a scope that lingers does not hide its scopes from the one around it", async () => {
  const controller = new AbortController();
  let inner;
  const outer = rejectionOf(cancelScope({ signal: controller.signal }, async () => {
    await cancelScope(
      { busy: 1000 },
      () => void setTimeout(() => inner = rejectionOf(cancelScope({}, never))),
    );
    await never();
  }));
  await until(() => inner);
  controller.abort("why");
  assert.deepEqual([await outer, await inner], ["why", "why"]);
});

test("scopes that linger keep neither their results nor one another", async () => {
  const kept = [];
  await cancelScope({}, async () => {
    await new Promise(function next(resolve) {
      cancelScope({ busy: 1000, timeout: 60_000 }, (signal) => {
        const result = {};
        if (kept.push([new WeakRef(signal), new WeakRef(result)]) < 200) setImmediate(next, resolve);
        else resolve();
        return result;
      });
    });
    await collectGarbage();
    assert.ok(kept.flat().filter((each) => each.deref()).length < 20);
  });
});

test("a process with such a scope goes back to sleep", async () => {
  await cancelScope({ busy: 20 }, () => work(2));
  await delay(100);
  await assertIdle(() => delay(300));
});

test("without checkpoints it says so once, and a bundle with them is known", async () => {
  assert.equal(capabilities().checkpoints, false);
  for (const busy of [2000, 1000]) await cancelScope({ busy }, () => {});
  const spinning = (0, eval)(instrument("() => { for (;;); }", "bundle.js"));
  assert.equal(capabilities().checkpoints, true);
  assert.equal(await outcomeOf(cancelScope({ busy: 10 }, spinning)), "busy");
}, {
  preload: false,
  check: ({ code, stderr }) =>
    assert.match(`${code} ${stderr}`, /^0 evint: warning: no code with checkpoints.*\n$/),
});

test("errors tell the limit, the name and a place", async () => {
  assert.equal(capabilities().checkpoints, true);
  async function opener() {
    return await rejectionOf(cancelScope({ timeout: 100, name: "job\x1b[2J\n%s" }, never));
  }
  const waiting = await opener();
  assert.equal(waiting.limit, "timeout");
  assert.match(waiting.stack, /^TimeoutError: job\\u001b\[2J\\u000a%s: Timed out after 100 ms\n +at opener /);
  assert.match((await rejectionOf(cancelScope({ busy: 5 }, spin))).stack, /^TimeoutError: .*\n +at spin /);
  assert.equal(thrownBy(() => withTimeout(1, spin)).limit, "timeout");
  for (const options of [{ busy: -1 }, { cleanup: "1" }, { name: 1 }]) {
    await assert.rejects(cancelScope(options, spin), new RegExp(`Error: ${Object.keys(options)} must be`));
  }
});

test("a scope that has thrown is not charged for what runs before it catches that", async () => {
  const fails = async () => {
    await null;
    throw new Error("not found");
  };
  const innocent = cancelScope({ busy: 100 }, async () => {
    try {
      await fails();
    } catch {
      return 404;
    }
  });
  Promise.resolve().then(() => nativeCall(250));
  assert.equal(await innocent, 404);
});

test("native calls are charged in a catch block, and in a loop that proves nothing", async () => {
  const culprits = [
    async () => {
      try {
        await Promise.reject();
      } catch {
        nativeCall(100);
      }
    },
    async () => {
      for await (const _ of Array(100)) nativeCall(30);
    },
  ];
  for (const culprit of culprits) assert.equal(await outcomeOf(cancelScope({ busy: 5 }, culprit)), "busy");
});

test("of two scopes that linger the inner one is stopped, and its siblings go on", async () => {
  const outcomes = [];
  let guilty;
  await cancelScope({ busy: 100 }, () =>
    void setTimeout(async () => {
      guilty = await cancelScope({ busy: 100 }, (signal) => (setTimeout(spin, 5), signal));
      await delay(30);
      outcomes.push(await outcomeOf(cancelScope({}, () => {})));
    }));
  await until(() => outcomes.length > 0);
  assert.deepEqual([guilty.reason.limit, outcomes], ["busy", ["ok"]]);
});

test("nested scopes that each start the next do not pile up", async () => {
  let left = 15_000;
  await new Promise(function next(resolve) {
    cancelScope(
      { busy: 2000 },
      () => cancelScope({ busy: 1000 }, () => void setImmediate(--left ? next : resolve, resolve)),
    );
  });
  assert.equal(left, 0);
}, { slow: true });
