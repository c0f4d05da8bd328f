import assert from "node:assert/strict";
import { checkpoint, ClosedError, EventPipe, Interrupt } from "../../mod.ts";
import { countDescriptors } from "../support/helpers.js";
import {
  fixtures,
  FORKS,
  inForkedChild,
  isReadable,
  libc,
  O_NONBLOCK,
  pipe,
  read,
  withFewDescriptors,
  write,
} from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const [F_GETFD, F_GETFL] = [1, 3];

for (const kind of ["eventfd", "pipe"]) {
  test(`an EventPipe of kind ${kind} signals, drains, renews and closes`, () => {
    const events = new EventPipe({ kind });
    const { readFd, writeFd, signalFunc, drainFunc } = events;
    assert.equal(readFd === writeFd, kind === "eventfd");
    for (let i = 0; i < 20_000; i++) events.signal();
    assert.ok(isReadable(readFd));
    assert.ok(fixtures.call_now(drainFunc.func, drainFunc.arg, 0));
    assert.ok(!isReadable(readFd));
    fixtures.call_now(signalFunc.func, signalFunc.arg, 0);
    assert.ok(isReadable(readFd));

    assert.ok(inForkedChild(() => {
      events.renew();
      const fresh = events.readFd === readFd && !isReadable(readFd);
      events.signal();
      const works = isReadable(readFd);
      events.drain();
      return fresh && works && libc.fcntl(readFd, F_GETFD, 0) === 1 &&
        libc.fcntl(writeFd, F_GETFL, 0) & O_NONBLOCK;
    }));
    assert.ok(isReadable(readFd), "the child drained its own pipe");

    events.close();
    events.close();
    assert.equal(libc.fcntl(readFd, F_GETFD, 0), -1);
    fixtures.call_now(signalFunc.func, signalFunc.arg, 0);
    assert.throws(() => events.signal(), ClosedError);
  }, FORKS);
}

test("pipeFd is readable while a value is pending", () => {
  const interrupt = new Interrupt();
  interrupt.signal();
  const fd = interrupt.pipeFd;
  assert.ok(isReadable(fd));
  interrupt.handle();
  assert.ok(!isReadable(fd));

  interrupt.pipeEnabled = false;
  interrupt.signal();
  assert.ok(!isReadable(fd));
  interrupt.pipeEnabled = true;
  interrupt.autodrain = false;
  interrupt.handle();
  assert.ok(isReadable(fd));
  interrupt.drainPipe();
  assert.ok(!isReadable(fd));
});

test("a pipe that is switched off is not read", () => {
  const ends = pipe();
  using interrupt = new Interrupt({ pipe: ends, callback() {} });
  interrupt.pipeEnabled = false;
  write(ends.writeFd, "someone else's");
  interrupt.signal();
  interrupt.handle();
  assert.equal(read(ends.readFd), "someone else's");
});

test("postFork() gives the child a pipe of its own under the same number", () => {
  const interrupt = new Interrupt();
  const fd = interrupt.pipeFd;
  assert.ok(inForkedChild(() => {
    interrupt.postFork();
    interrupt.signal();
    return interrupt.pipeFd === fd && isReadable(fd);
  }));
  assert.ok(!isReadable(fd));
}, FORKS);

test("a pipe that is given stays the caller's", () => {
  const ends = pipe();
  const interrupt = new Interrupt({ pipe: ends });
  interrupt.signal();
  interrupt.close();
  assert.ok(isReadable(ends.readFd));

  const shared = new EventPipe();
  const [first, second] = [1, 2].map(() => new Interrupt({ pipe: shared, autodrain: false }));
  first.close();
  second.signal();
  assert.ok(isReadable(shared.readFd));
  second.handle();
  shared.close();
  const reused = new EventPipe();
  second.hysteresis = true;
  second.signal();
  assert.ok(!isReadable(reused.readFd));
});

test("a blocking, closed or reversed pipe is refused", () => {
  const { readFd, writeFd } = pipe();
  assert.throws(() => new Interrupt({ pipe: pipe(0), on: "SIGUSR2" }), {
    name: "RangeError",
    message: /nonblocking/,
  });
  assert.throws(() => new Interrupt({ pipe: { readFd, writeFd: 900 } }), { code: "EBADF", syscall: "fcntl" });
  assert.throws(() => new Interrupt({ pipe: { readFd: writeFd, writeFd: readFd } }), { code: "EBADF" });
  assert.equal(fixtures.disposition(12), 0);
});

test("running out of descriptors is a SystemError", () => {
  const interrupt = new Interrupt();
  const before = countDescriptors();
  withFewDescriptors(0, () => {
    assert.throws(() => new EventPipe(), { name: "SystemError", code: "EMFILE", syscall: "eventfd" });
    assert.throws(() => interrupt.pipeFd, { code: "EMFILE" });
  });
  assert.equal(countDescriptors(), before);
  assert.ok(interrupt.pipeFd > 2);
});

const SHARED_PIPES = {
  "an eventfd": () => new EventPipe(),
  "an EventPipe of kind pipe": () => new EventPipe({ kind: "pipe" }),
  "plain descriptors": pipe,
  "another Interrupt's own pipe": () =>
    (({ pipeFd }) => ({ readFd: pipeFd, writeFd: pipeFd }))(new Interrupt()),
};

for (const [kind, open] of Object.entries(SHARED_PIPES)) {
  test(`Interrupts that share ${kind} keep it readable until the last value has been handled`, () => {
    const shared = open();
    using waiting = new Interrupt({ pipe: shared });
    const other = new Interrupt({ pipe: shared, on: 40, callback() {} });
    const drains = {
      "signal()": () => other.signal(),
      "a checkpoint": () => (Interrupt.signal(other.token), checkpoint()),
      "handle() with nothing pending": () => other.handle(),
      "close()": () => (libc.raise(40), other.close()),
    };
    for (const [how, drain] of Object.entries(drains)) {
      waiting.signal();
      drain();
      assert.ok(isReadable(shared.readFd), how);
      waiting.handle();
      assert.ok(!isReadable(shared.readFd), how);
    }
  });
}

test("an Interrupt that is closed, or has its pipe switched off, keeps no shared pipe readable", () => {
  using shared = new EventPipe();
  const [closed, off, last] = [1, 2, 3].map(() => new Interrupt({ pipe: shared }));
  off.pipeEnabled = false;
  for (const interrupt of [closed, off, last]) interrupt.signal();
  closed.close();
  // It may get the closed one's native state.
  new Interrupt().signal();
  last.handle();
  assert.ok(!isReadable(shared.readFd));
});
