// The engine's timer runs on a thread of its own, and so can fire just as the function ends by itself.
// evint-no-preempt-file
import assert from "node:assert/strict";
import { inspect } from "node:util";
import vm from "node:vm";
import { checkpoint, TimeoutError, withTimeout } from "../../mod.ts";
import { compute, delay, thrownBy } from "../support/helpers.js";
import { libc } from "../support/native.js";
import { isOnLinux, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, BOTH_MODES);
const usleep = isOnLinux ? libc.usleep : undefined;
const stuck = () => compute(1e7);

/** Either ending is right. A termination that got out of its scope would end the process instead. */
function assertEnds(fn) {
  try {
    assert.equal(withTimeout(1, fn, { grace: 0 }), "returned");
  } catch (error) {
    if (!(error instanceof TimeoutError) && error !== "thrown") throw error;
  }
}

async function assertScopesStillWork() {
  await delay(20);
  assert.throws(() => withTimeout(1, stuck, { grace: 1 }), { forced: true });
}

test.linux("a function may end with a native call that outlasts the grace time", async () => {
  for (let round = 0; round < 10; round++) {
    assertEnds(() => (usleep(10_000), "returned"));
    assertEnds(() => {
      usleep(10_000);
      throw "thrown";
    });
  }
  await assertScopesStillWork();
});

test("a function may end at any moment around the forced stop", async () => {
  for (let round = 0; round < 1500; round++) assertEnds(() => (compute(1.9 + round % 100 / 200), "returned"));
  await assertScopesStillWork();
}, { slow: true });

async function stallOnTheWayOut() {
  const { Script } = vm;
  let stalls = 0;
  Object.defineProperty(globalThis, "stall", { get: () => (stalls++, usleep) });
  vm.Script = function (code) {
    const [plain, stalling] = [new Script(code), new Script(`${code}, stall(10_000)`)];
    return { runInThisContext: (options) => (options.timeout ? stalling : plain).runInThisContext(options) };
  };
  while (stalls < 20) assertEnds(() => "returned");
  await assertScopesStillWork();
}

test.linux("the thread may stall between the function's end and the engine's noticing it", stallOnTheWayOut);

test.linux("also where a test has a fake date, and a DOM of its own", async () => {
  Date.now = () => 0;
  delete globalThis.DOMPointReadOnly;
  for (const name of ["DOMPoint", "DOMRect", "DOMRectReadOnly"]) globalThis[name] = class {};
  await stallOnTheWayOut();
});

test.linux("an inner scope that is due with the outer one does not use up the outer's forced stop", () => {
  const options = { grace: 0 };
  const swallowing = () => {
    thrownBy(() => withTimeout(200, () => (usleep(400_000), stuck()), options));
    stuck();
  };
  assert.throws(() => withTimeout(200, swallowing, options), { forced: true });
});

test.linux("an outer scope ends at its checkpoints, even if an inner one has used up its forced stop", () => {
  const swallowing = () => {
    thrownBy(() => withTimeout(1, () => (usleep(400_000), stuck()), { grace: 0 }));
    for (;;) checkpoint();
  };
  assert.throws(() => withTimeout(200, swallowing, { grace: 0 }), { name: "TimeoutError", timeout: 200 });
});

test.linux("a forced stop that the runtime swallows, or turns into another error, is still reported", () => {
  const bodies = [
    () => structuredClone(Object.defineProperty({}, "a", { get: stuck, enumerable: true })),
    () => inspect({ [inspect.custom]: stuck }),
    () => {
      // After a stall the inner stop may come before the call.
      for (let called = false; !called;) {
        thrownBy(() => withTimeout(1, () => (called = true, usleep(200_000), stuck()), { grace: 0 }));
      }
    },
  ];
  for (const body of bodies) {
    const swallowing = () => {
      try {
        body();
      } catch { /* It ends as if all were well. */ }
      if (runtime === "bun") stuck();
    };
    assert.throws(() => withTimeout(100, swallowing, { grace: 0 }), { forced: true, timeout: 100 });
  }
});

test("a scope that is opened with almost no stack left times out or is refused", async () => {
  const endings = [];
  const options = { grace: 1 };
  const spin = () => {
    for (;;);
  };
  let rounds = 600;
  const descend = () => {
    try {
      descend();
    } catch { /* The bottom. */ }
    try {
      if (rounds-- > 0) withTimeout(1, spin, options);
    } catch (error) {
      endings[endings.length] = error;
    }
  };
  assert.throws(() => withTimeout(1, spin, options), { forced: true });
  descend();
  assert.ok(endings.some((error) => error instanceof RangeError));
  assert.deepEqual(endings.filter((error) => !(error instanceof RangeError || error.forced)), []);
  await assertScopesStillWork();
}, { slow: true });
