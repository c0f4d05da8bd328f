// What inserted checks do in a JavaScript function that C has called.
import assert from "node:assert/strict";
import process from "node:process";
import {
  Alarms,
  backgroundLoop,
  cancelScope,
  checkpoint,
  Interrupt,
  interruptible,
  watchStalls,
  withTimeout,
} from "../../mod.ts";
import { compute, rejectionOf, thrownBy } from "../support/helpers.js";
import { loadLibrary } from "../support/library.js";
import { bind, fixtures } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url, { preload: true });
const { qsort } = process.platform === "linux" ? bind("libc.so.6", { qsort: "vbllp" }) : {};

const DEFINITION = { parameters: ["pointer", "pointer"], result: "i32" };
const kept = [];

function pointerTo(fn) {
  const callback = globalThis.Deno
    ? new Deno.UnsafeCallback(DEFINITION, fn)
    : new (process.getBuiltinModule("bun:ffi").JSCallback)(fn, {
      args: DEFINITION.parameters,
      returns: "i32",
    });
  kept.push(callback);
  return callback.pointer ?? callback.ptr;
}

/** Returns a function, itself with no checkpoint, that has C call `fn` once. */
const throughC = (fn) => qsort.bind(undefined, new Int32Array(2), 2n, 4n, pointerTo(() => (fn(), 0)));

/** Its only checkpoints are inserted ones. */
function work(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

/** Each cancels `fn` after 100 ms, and resolves to the error. */
const SCOPES = {
  withTimeout: (fn) => thrownBy(() => withTimeout(100, fn)),
  cancelScope: (fn) => rejectionOf(cancelScope({ timeout: 100 }, fn)),
  interruptible(fn) {
    using source = new Interrupt();
    fixtures.call_later(source.signalFunc.func, source.signalFunc.arg, 1, 100);
    return thrownBy(() => interruptible(source, fn));
  },
};

for (const [kind, stop] of Object.entries(SCOPES)) {
  test(`${kind} throws once C has returned, and not before`, async () => {
    const numbers = Int32Array.from({ length: 30 }, (_, n) => 30 - n);
    const compare = pointerTo((a, b) => (work(4), fixtures.read_int(a) - fixtures.read_int(b)));
    const sort = qsort.bind(undefined, numbers, 30n, 4n, compare);
    for (const job of [sort, () => (sort(), work(1e7))]) {
      numbers.sort().reverse();
      assert.match((await stop(job)).name, /^(Timeout|Interrupted)Error$/);
      assert.deepEqual(numbers, numbers.toSorted());
    }
  });

  test(`${kind} throws at an explicit checkpoint under C`, async () => {
    let caught;
    const error = await stop(throughC(() => (work(300), caught = thrownBy(checkpoint))));
    assert.equal(caught.name, error.name);
  });

  test(`${kind} works when it is opened under C`, async () => {
    let error;
    throughC(() => error = stop(() => work(1e7)))();
    assert.match((await error).name, /^(Timeout|Interrupted)Error$/);
  });
}

test("callbacks, alarms and abort listeners come once C has returned, in a dependency too", async () => {
  const heard = [];
  let isInC = false;
  const hear = (name) => () => heard.push([name, isInC]);
  using alarms = new Alarms();
  using interrupt = new Interrupt({ callback: hear("interrupt") });
  const state = {};
  const callC = throughC(() => {
    isInC = true;
    Interrupt.signal(interrupt.token);
    backgroundLoop().timer(1, hear("timer"));
    alarms.set(50, () => state.done = hear("alarm")());
    work(300);
    isInC = false;
  });
  const library = loadLibrary();
  library.waitFor(Object.assign(state, { step: () => (state.step = undefined, callC()) }));
  await rejectionOf(cancelScope({ timeout: 100 }, (signal) => {
    signal.addEventListener("abort", hear("abort"));
    throughC(() => (isInC = true, work(300), isInC = false))();
  }));
  assert.deepEqual(heard.sort(), ["abort", "alarm", "interrupt", "timer"].map((name) => [name, false]));
});

test("an explicit checkpoint under C runs them", () => {
  let calls = 0;
  const seen = [];
  using interrupt = new Interrupt({ callback: () => calls++ });
  throughC(
    () => (Interrupt.signal(interrupt.token), work(5), seen.push(calls), checkpoint(), seen.push(calls)),
  )();
  assert.deepEqual(seen, [0, 1]);
});

test("a stall under C is reported while it lasts", () => {
  let stack;
  using _watch = watchStalls({ threshold: 50, callback: (stall) => stack ??= stall.stack });
  throughC(function culprit() {
    while (!stack);
  })();
  assert.match(stack, /culprit/);
});

test("the runtime's class is as it was", async () => {
  const fn = () => compute(0);
  if (globalThis.Deno) {
    class Own extends Deno.UnsafeCallback {}
    for (const callback of [new Own(DEFINITION, fn), Deno.UnsafeCallback.threadSafe(DEFINITION, fn)]) {
      assert.ok(callback instanceof Deno.UnsafeCallback && callback.callback === fn);
      callback.close();
    }
    assert.throws(() => new Deno.UnsafeCallback(DEFINITION, 1), TypeError);
  } else {
    const { JSCallback } = await import("bun:ffi");
    assert.equal(JSCallback, process.getBuiltinModule("bun:ffi").JSCallback);
    class Own extends JSCallback {}
    using callback = new Own(fn, {});
    assert.ok(callback instanceof Own && callback.ptr > 0);
    assert.throws(() => new JSCallback(1, {}));
  }
});
