import assert from "node:assert/strict";
import { binding } from "../../ffi/binding.ts";
import { checkpoint, ClosedError, critical, Interrupt, setErrorHandler, TimeoutError } from "../../mod.ts";
import { collectErrors, collectGarbage, delay, spinUntil, startWorker, until } from "../support/helpers.js";
import { fixtures, fixturesPath } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

function recording(options) {
  const values = [];
  return [new Interrupt({ callback: (value) => values.push(value), ...options }), values];
}

const callFromC = ({ func, arg }, value = 0) => fixtures.call_now(func, arg, value);

test("signal() calls back before it returns", () => {
  const [interrupt, values] = recording();
  interrupt.signal();
  interrupt.signal(-0x80000000);
  assert.deepEqual(values, [1, -0x80000000]);
  assert.equal(interrupt.value, 0);
});

test("values must be non-zero 32-bit integers", () => {
  const [interrupt, values] = recording();
  for (const value of [0, 1.5, NaN, 2 ** 31]) assert.throws(() => interrupt.signal(value), RangeError);
  for (const value of ["1", null, 1n]) assert.throws(() => interrupt.signal(value), TypeError);
  assert.throws(() => Interrupt.signal(interrupt.token, 0), RangeError);
  assert.throws(() => Interrupt.signal(1), TypeError);
  assert.deepEqual(values, []);
});

test("without a callback the value stays pending until handle()", async () => {
  const interrupt = new Interrupt();
  assert.equal(callFromC(interrupt.signalFunc, 0), 1, "errno is kept");
  assert.equal(interrupt.value, 1);
  interrupt.signal(7);
  checkpoint();
  await delay(20);
  assert.equal(fixtures.read_int(interrupt.valuePointer), 7);
  assert.equal(fixtures.read_int(binding.toPointer(interrupt.valueAddress)), 7);
  assert.deepEqual([interrupt.handle(), interrupt.handle(), interrupt.value], [7, 0, 0]);
});

test("blocks nest, raises merge, and the last unblock() delivers", () => {
  const [interrupt, values] = recording();
  interrupt.block();
  {
    using _ = interrupt.scopeBlock();
    interrupt.signal(1);
    interrupt.signal(2);
  }
  checkpoint();
  assert.deepEqual(values, []);
  interrupt.unblock();
  assert.deepEqual(values, [2]);
  assert.throws(() => interrupt.unblock(), RangeError);
  interrupt.block();
  interrupt.signal(3);
  assert.equal(interrupt.handle(), 3);
  assert.deepEqual(values, [2, 3]);
});

test("C code blocks and unblocks", () => {
  const [interrupt, values] = recording();
  callFromC(interrupt.unblockFunc);
  callFromC(interrupt.blockFunc);
  interrupt.signal(4);
  checkpoint();
  critical(() => {
    callFromC(interrupt.unblockFunc);
    assert.deepEqual(values, []);
  });
  assert.deepEqual(values, [4]);
});

test("callbacks do not nest, but handle() does", () => {
  const log = [];
  const inner = new Interrupt({ callback: (value) => log.push(`inner ${value}`) });
  const outer = new Interrupt({
    callback() {
      inner.signal(1);
      inner.handle();
      inner.signal(2);
      checkpoint();
      log.push("outer ends");
    },
  });
  outer.signal();
  assert.deepEqual(log, ["inner 1", "outer ends", "inner 2"]);
});

test("a callback that raises itself for ever stalls neither signal() nor the event loop", async () => {
  let calls = 0;
  using interrupt = new Interrupt({ callback: () => interrupt.signal(++calls) });
  interrupt.signal();
  const before = calls;
  await delay(20);
  assert.ok(calls > before);
});

test("critical() holds everything back until the outermost ends, even by a throw", () => {
  const [interrupt, values] = recording();
  const result = critical(() => {
    critical(() => callFromC(interrupt.signalFunc, 5));
    checkpoint();
    return [...values];
  });
  assert.deepEqual([result, values], [[], [5]]);
  assert.throws(
    () => critical(() => (interrupt.signal(6), assert.deepEqual(values, [5]), JSON.parse("{"))),
    SyntaxError,
  );
  assert.deepEqual(values, [5, 6]);
});

test("a native callback runs just before the other", () => {
  const total = fixtures.new_int();
  const seen = [];
  const func = binding.addressOfSymbol(fixturesPath, "add_to");
  const callback = () => seen.push(fixtures.read_int(total));
  new Interrupt({ nativeCallback: { func, arg: total }, callback }).signal(3);
  new Interrupt({
    nativeCallback: { func: binding.toPointer(func), arg: binding.toAddress(total) },
    callback,
  }).signal(4);
  assert.deepEqual(seen, [3, 7]);
  for (const func of [0n, 4096n, total, -1n]) {
    assert.throws(() => new Interrupt({ nativeCallback: { func } }), RangeError);
  }
  for (const func of [{}, "f", undefined]) {
    assert.throws(() => new Interrupt({ nativeCallback: { func } }), TypeError);
  }
});

test("a callback's error goes to the handler, or to stderr", () => {
  const errors = collectErrors();
  const interrupt = new Interrupt({ callback: () => assert.fail("on purpose") });
  interrupt.signal();
  assert.equal(errors[0].source, interrupt);
  setErrorHandler(undefined);
  interrupt.signal();
  assert.equal(errors.length, 1);
  console.log("carried on");
}, {
  check({ stdout, stderr }) {
    assert.match(stdout, /carried on/);
    assert.match(stderr, /a callback threw.*on purpose/s);
  },
});

test("wait() resolves, times out, aborts and rejects on close", async () => {
  const interrupt = new Interrupt();
  interrupt.signal(2);
  assert.equal(await interrupt.wait(), 2);
  fixtures.call_later(interrupt.signalFunc.func, interrupt.signalFunc.arg, 3, 20);
  assert.deepEqual(await Promise.all([interrupt.wait(), interrupt.wait({ timeout: 1e12 })]), [3, 3]);
  await assert.rejects(interrupt.wait({ timeout: 1.5 }), TimeoutError);
  await assert.rejects(interrupt.wait({ signal: AbortSignal.abort("why") }), (reason) => reason === "why");
  const controller = new AbortController();
  const aborted = interrupt.wait({ signal: controller.signal });
  controller.abort();
  await assert.rejects(aborted, { name: "AbortError" });
  interrupt.signal(4);
  assert.equal(interrupt.handle(), 4, "a wait that was given up takes nothing");
  const closed = interrupt.wait();
  interrupt.close();
  await assert.rejects(closed, ClosedError);
});

test("iteration misses no last raise, and ends on close", async () => {
  for (const callback of [undefined, () => {}]) {
    const interrupt = new Interrupt({ callback });
    const values = [];
    setTimeout(() => interrupt.signal(1));
    for await (const value of interrupt) {
      values.push(value);
      if (value === 1) [2, 3].forEach((next) => interrupt.signal(next));
      else setTimeout(() => interrupt.close());
    }
    assert.deepEqual(values, [1, 3]);
  }
});

test("close() repeats, works from the callback, and makes uses fail", () => {
  let calls = 0;
  const interrupt = new Interrupt({ callback: () => (calls++, interrupt.close()) });
  const { signalFunc, token } = interrupt;
  interrupt.signal();
  interrupt.close();
  callFromC(signalFunc, 1);
  Interrupt.signal(token);
  checkpoint();
  assert.equal(calls, 1);
  for (const method of ["signal", "handle", "block", "drainPipe", "ref"]) {
    assert.throws(() => interrupt[method](), ClosedError);
  }
  for (const property of ["value", "pipeFd"]) assert.throws(() => interrupt[property], ClosedError);
});

test("a Worker raises it in busy code", async () => {
  const [interrupt, values] = recording();
  const worker = startWorker(({ Interrupt }, token, post) => {
    post("ready");
    setTimeout(() => Interrupt.signal(token, 9), 50);
  }, interrupt.token);
  await worker.next();
  spinUntil(() => values.length > 0);
  assert.deepEqual(values, [9]);
  worker.terminate();
});

test("an Interrupt that nothing refers to is not collected", async () => {
  let value;
  const { func, arg } = new Interrupt({ callback: (raised) => value = raised }).signalFunc;
  await collectGarbage();
  fixtures.call_later(func, arg, 8, 20);
  await until(() => value === 8);
});
