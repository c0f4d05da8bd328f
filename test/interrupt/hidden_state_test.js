// What runs at a checkpoint leaves alone what the interrupted code may be about to read.
import assert from "node:assert/strict";
import process from "node:process";
import { errnoCell } from "../../ffi/mod.ts";
import {
  Alarms,
  backgroundLoop,
  cancelScope,
  Interrupt,
  interruptible,
  watchStalls,
  withTimeout,
} from "../../mod.ts";
import { compute, rejectionOf, spinUntil, thrownBy } from "../support/helpers.js";
import { cString, libc } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const EBADF = 9;
const spin = () => spinUntil(() => false);

test("errno is kept, whether a callback returns or an alarm throws", () => {
  const errno = errnoCell();
  const missing = cString("/no/such/file");
  let calls = 0;
  const fail = () => (libc.open(missing, 0), calls++);
  using _timer = backgroundLoop().timer(1, fail, { repeat: 1 });
  using alarms = new Alarms();
  const read = (wait) => (libc.close(-1), wait(), errno[0]);
  assert.equal(read(() => spinUntil(() => calls > 20)), EBADF);
  alarms.set(20, () => assert.fail(`${fail()}`));
  assert.equal(read(() => thrownBy(spin)), EBADF);
}, { preload: false });

const STATICS = ["input", "leftContext", "lastMatch", "rightContext", "lastParen", "$1", "$2", "$3", "$9"];
const statics = () => STATICS.map((name) => RegExp[name]);

const MATCHES = [
  [/id=(\d+)/, "the id=42 is"],
  [/(?<=(a))b(c)?(?=(.+))/s, "xxab\n😀"],
  [/(.)(.)(.)(.)(.)(.)(.)(.)(.)(.)(.)/, "abcdefghijklm"],
  [/(x+)$/, "y".repeat(3e7) + "x".repeat(3e7)],
];

function assertKeepsStatics(during, [pattern, subject] = MATCHES[0]) {
  pattern.test(subject);
  const before = statics();
  during();
  // A failure would print the whole subject.
  assert.ok(statics().every((text, i) => text === before[i]), `${pattern} during ${during}`);
}

test("RegExp's statics are kept by a report of a stall", () => {
  for (const match of MATCHES) {
    let stack;
    using _printed = watchStalls({ threshold: 20 });
    using _watch = watchStalls({ threshold: 60, callback: (stall) => stack ??= stall.stack });
    assertKeepsStatics(() => spinUntil(() => stack), match);
  }
}, { slow: true });

test("and by the printing of a callback's error", () => {
  let hasThrown = false;
  backgroundLoop().timer(20, () => {
    hasThrown = true;
    throw Object.assign(new Error("mine"), { detail: { "a key": "a\ntext" } });
  });
  assertKeepsStatics(() => spinUntil(() => hasThrown));
  process.exitCode = 0;
});

test("and by every kind of stop, the first one too", async () => {
  const results = [];
  const job = (start = () => {}) => () => {
    start();
    /id=(\d+)/.test("id=42");
    thrownBy(spin);
    results.push(RegExp.$1);
  };
  thrownBy(() => withTimeout(100, job()));
  await rejectionOf(cancelScope({ timeout: 100 }, job()));
  const send = () => backgroundLoop().timer(50, () => libc.raise(12));
  thrownBy(() => interruptible("SIGUSR2", job(send)));
  await rejectionOf(cancelScope({ on: "SIGUSR2" }, job(send)));
  using source = new Interrupt();
  await rejectionOf(
    cancelScope({ on: source }, job(() => backgroundLoop().timer(50, () => source.signal()))),
  );
  using alarms = new Alarms();
  job(() => alarms.alarm(50))();
  assert.deepEqual(results, Array(6).fill("42"));
});

test("Error.stackTraceLimit is kept, also by a forced stop in a callback, unless the callback sets it", () => {
  Error.stackTraceLimit = 7;
  const hangInCallback = () => (backgroundLoop().timer(1, () => compute(1e7)), spin());
  assert.equal(thrownBy(() => withTimeout(200, hangInCallback, { grace: 50 })).forced, true);
  assert.equal(Error.stackTraceLimit, 7);
  const timer = backgroundLoop().timer(1, () => Error.stackTraceLimit = 3);
  spinUntil(() => !timer.active);
  assert.equal(Error.stackTraceLimit, 3);
});
