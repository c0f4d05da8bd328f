import assert from "node:assert/strict";
import process from "node:process";
import { critical, Interrupt, InterruptedError, interruptible, sleepSync, withTimeout } from "../../mod.ts";
import { collectErrors, compute, killedBy, spinFor, spinUntil, thrownBy } from "../support/helpers.js";
import { cString, fixtures, kill, libc, O_NONBLOCK, read, write } from "../support/native.js";
import { root, scriptCommand } from "../support/processes.js";
import { runtime } from "../../ffi/current_runtime.ts";
import { suite } from "../support/suite.js";
import { spawn } from "node:child_process";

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
}, { check: (result) => (killedBy("SIGINT")(result), assert.match(result.stdout, /carried on/)) });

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

test("on a pty, Ctrl+C stops a computation, and twice ends a stuck process", async () => {
  const terminal = libc.posix_openpt(2 | O_NONBLOCK | 0o400);
  libc.unlockpt(terminal);
  const device = runtime.readString(libc.ptsname(terminal));
  libc.open(cString(device), 2 | 0o400);
  // A session leader that opens a terminal gets it as its controlling one.
  const command = scriptCommand(`${root}test/fixtures/ctrl_c.js`);
  const child = spawn("sh", ["-c", 'exec "$@" <"$0" >"$0" 2>&1', device, ...command], {
    detached: true,
    stdio: "ignore",
  });
  process.on("exit", () => child.kill("SIGKILL"));
  const ended = new Promise((resolve) => child.on("exit", (_, signal) => resolve(signal)));
  let screen = "";
  const waitFor = (text) => {
    while (!(screen += read(terminal)).includes(text)) sleepSync(5);
  };
  waitFor("computing");
  write(terminal, "\x03");
  waitFor("stuck after InterruptedError");
  write(terminal, "\x03");
  sleepSync(400);
  assert.equal(kill(child.pid, 0), 0);
  write(terminal, "\x03");
  assert.equal(await ended, "SIGINT");
});
