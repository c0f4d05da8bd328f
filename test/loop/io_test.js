import assert from "node:assert/strict";
import { readdirSync, readlinkSync, writeFileSync } from "node:fs";
import { binding } from "../../ffi/binding.ts";
import { BackgroundLoop, Events, Loop, readable, SystemError } from "../../mod.ts";
import {
  collectErrors,
  countDescriptors,
  delay,
  spinUntil,
  temporaryFolder,
  thrownBy,
  until,
} from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder, stopping, usableBackends } from "../support/loops.js";
import {
  cString,
  fixtures,
  libc,
  O_NONBLOCK,
  pipe,
  read,
  withFewDescriptors,
  write,
} from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const [O_RDWR, O_NOCTTY, O_PATH, F_DUPFD, F_GETFD, IN_CREATE] = [2, 0o400, 0o10000000, 0, 1, 0x100];

const isError = (mask) => (mask & Events.ERROR) !== 0;

/** Under a high number, which nothing else takes once it is closed. */
let nextNumber = 500;
function highPipe() {
  const { readFd, writeFd } = pipe();
  const high = libc.fcntl(readFd, F_DUPFD, nextNumber++);
  libc.close(readFd);
  return { readFd: high, writeFd };
}

async function assertWatchable(loop, wait, fd, provoke) {
  const ready = stopping();
  loop.io(fd, Events.READ, ready);
  await wait(5);
  assert.deepEqual(ready.events, []);
  provoke();
  await wait(() => ready.events.length > 0);
  assert.deepEqual(ready.events, [Events.READ]);
  const text = read(fd);
  assert.notEqual(libc.fcntl(fd, F_GETFD, 0), -1, "the descriptor stays the caller's");
  return text;
}

test(
  "a pty, a FIFO and an inotify descriptor can be watched",
  onEveryLoop(async (loop, wait) => {
    const master = libc.posix_openpt(O_RDWR | O_NOCTTY);
    libc.unlockpt(master);
    const line = libc.open(cString(binding.readString(libc.ptsname(master))), O_RDWR | O_NOCTTY);
    assert.equal(await assertWatchable(loop, wait, line, () => write(master, "AT\n")), "AT\n");

    const folder = temporaryFolder();
    libc.mkfifo(cString(`${folder}/fifo`), 0o600);
    const fifo = libc.open(cString(`${folder}/fifo`), O_RDWR | O_NONBLOCK);
    assert.equal(await assertWatchable(loop, wait, fifo, () => writeFileSync(`${folder}/fifo`, "hi")), "hi");

    const inotify = libc.inotify_init1(O_NONBLOCK);
    libc.inotify_add_watch(inotify, cString(folder), IN_CREATE);
    assert.match(await assertWatchable(loop, wait, inotify, () => writeFileSync(`${folder}/new`, "")), /new/);
  }),
);

test("an inherited descriptor can be watched", async () => {
  await readable(7);
  assert.equal(read(7), "inherited\n");
}, { wrapper: ["sh", "-c", '(sleep 0.3; echo inherited) | "$@" 7<&0 </dev/null', "sh"] });

test(
  "readiness is reported for as long as it lasts, and set() changes the target",
  onEveryLoop(async (loop, wait) => {
    const { readFd, writeFd } = pipe();
    const seen = recorder((io) => seen.events.length === 3 && io.set(readFd, Events.READ));
    const io = loop.io(writeFd, Events.READ | Events.WRITE, seen);
    await wait(() => seen.events.length === 3);
    await wait(5);
    assert.deepEqual([seen.events, io.fd, io.events], [Array(3).fill(Events.WRITE), readFd, Events.READ]);
    libc.close(writeFd);
    await wait(() => seen.events.length > 3);
    assert.equal(seen.events[3], Events.READ);
  }),
);

test(
  "a high descriptor and a regular file work",
  onEveryBackend((loop) => {
    fixtures.limit_descriptors(4096);
    const ready = stopping();
    loop.io(libc.fcntl(pipe().writeFd, F_DUPFD, 2000), Events.WRITE, ready);
    loop.io(libc.open(cString("LICENSE"), 0), Events.READ, ready);
    loop.run();
    assert.deepEqual(ready.events.sort(), [Events.READ, Events.WRITE]);
  }),
);

test(
  "descriptors and masks that libev cannot bear are refused",
  onEveryBackend((loop) => {
    const { readFd, writeFd } = pipe();
    const ready = stopping();
    const io = loop.io(writeFd, Events.WRITE, ready);
    for (const fd of [-1, 1.5, NaN, 2 ** 31]) assert.throws(() => loop.io(fd, Events.READ), RangeError);
    for (const mask of [4, Events.TIMER, -1]) assert.throws(() => loop.io(readFd, mask), RangeError);
    for (const fd of [999, 1e7, 2e8, 2 ** 30 + 5, 2 ** 31 - 1, libc.open(cString("/"), O_PATH)]) {
      assert.throws(() => loop.io(fd, Events.READ), {
        name: "SystemError",
        code: "EBADF",
        message: RegExp(fd),
      });
      assert.throws(() => io.fd = fd, { code: "EBADF" });
      loop.feedFd(fd, Events.READ);
    }
    loop.io(readFd, -0).stop();
    loop.run();
    assert.deepEqual([io.fd, ready.events], [writeFd, [Events.WRITE]]);
  }),
);

for (const when of ["before", "after"]) {
  test(
    `a descriptor closed ${when} the first poll ends in Events.ERROR`,
    onEveryLoop(async (loop, wait) => {
      const [closed, other] = [highPipe(), pipe()];
      const [broken, healthy] = [recorder(), stopping()];
      const io = loop.io(closed.readFd, Events.READ, broken);
      loop.io(other.readFd, Events.READ, healthy);
      if (when === "after") await wait(5);
      libc.close(closed.readFd);
      await wait(() => broken.events.length > 0);
      assert.deepEqual([broken.events.map(isError), io.active], [[true], false]);
      write(other.writeFd);
      await wait(() => healthy.events.length > 0);
      assert.deepEqual(healthy.events, [Events.READ]);
    }),
    { slow: true },
  );
}

test(
  "a closed descriptor survives a rebuild, and one with a duplicate is no fork",
  onEveryBackend((loop) => {
    const [forked, broken] = [recorder(), recorder()];
    loop.fork(forked, { ref: false });
    const duplicated = highPipe();
    libc.dup(duplicated.readFd);
    const io = loop.io(duplicated.readFd, Events.READ);
    loop.run("nowait");
    libc.close(duplicated.readFd);
    write(duplicated.writeFd);
    io.stop();
    for (let i = 0; i < 5; i++) loop.run("nowait");
    assert.deepEqual(forked.events, []);

    const { readFd } = highPipe();
    loop.io(readFd, Events.READ, broken);
    loop.run("nowait");
    libc.close(readFd);
    loop.postFork();
    loop.run();
    assert.deepEqual([broken.events.map(isError), forked.events], [[true], [Events.FORK]]);
  }),
);

function openWithDescriptors(create) {
  const list = () => readdirSync("/proc/self/fd").filter((fd) => libc.fcntl(Number(fd), F_GETFD, 0) >= 0);
  const before = list();
  const loop = create();
  return [loop, list().filter((fd) => !before.includes(fd)).map(Number)];
}

const isEpoll = (fd) => readlinkSync(`/proc/self/fd/${fd}`).includes("eventpoll");

test("watching a loop's own epoll descriptor ends in Events.ERROR", () => {
  new Loop();
  const [loop, own] = openWithDescriptors(() => new Loop());
  const broken = recorder();
  loop.io(own.find(isEpoll), Events.READ, broken);
  loop.run();
  assert.deepEqual(broken.events.map(isError), [true]);
});

test("a loop whose own descriptor someone closes fails with a SystemError", () => {
  new Loop();
  const { writeFd } = pipe();
  for (const backend of usableBackends()) {
    for (let victim = 0;; victim++) {
      const [loop, own] = openWithDescriptors(() => new Loop({ backend }));
      if (victim === own.length) break;
      libc.close(own[victim]);
      const timer = loop.timer(1, undefined, { repeat: 1 });
      loop.io(writeFd, Events.READ);
      const error = thrownBy(() => loop.run());
      assert.ok(
        error instanceof SystemError && /has been closed/.test(error.message),
        `${backend}: ${error}`,
      );
      assert.equal(timer.active, false);
    }
  }
});

test("lock() reports that the loop's thread has failed", () => {
  new Loop();
  const [loop, own] = openWithDescriptors(() => new BackgroundLoop());
  // Otherwise the next checkpoint would report it first.
  loop.interrupt.block();
  {
    using _ = loop.lock();
    loop.io(pipe().readFd, Events.READ);
    libc.close(own.find(isEpoll));
  }
  spinUntil(() => loop.interrupt.value !== 0);
  assert.throws(() => loop.lock(), { name: "SystemError", message: /lock the loop.*has been closed/ });
});

test("running out of descriptors is a SystemError, and loops that exist carry on", () => {
  const errors = collectErrors();
  for (const backend of usableBackends()) {
    using loop = new BackgroundLoop({ backend });
    const before = countDescriptors();
    for (const spare of [0, 1]) {
      withFewDescriptors(spare, () => assert.throws(() => new Loop({ backend }), { code: "EMFILE" }));
    }
    assert.equal(countDescriptors(), before);
    loop.close();

    using plain = new Loop({ backend });
    const fired = stopping();
    const child = fixtures.spawn_child(0, 0);
    withFewDescriptors(0, () => {
      plain.async(fired).send();
      plain.periodic({ interval: 1 }, fired);
      plain.signal(40, fired);
      plain.stat("/nowhere", fired, { ref: false });
      libc.raise(40);
      assert.throws(() => plain.child(child), { code: "EMFILE" });
      plain.run();
    });
    assert.deepEqual(fired.events.sort(), [Events.SIGNAL, Events.PERIODIC, Events.ASYNC]);
  }
  assert.deepEqual(errors, []);
});

test(
  "a rebuild without a free descriptor ends in a working loop or a SystemError",
  onEveryBackend((loop) => {
    const fired = recorder();
    loop.timer(1, fired);
    loop.postFork();
    try {
      withFewDescriptors(0, () => loop.run());
      assert.deepEqual(fired.events, [Events.TIMER]);
    } catch (error) {
      assert.equal(error.code, "EMFILE");
    }
  }),
);

test("stop() and then close() is safe while a threaded loop sleeps out its collect interval", async () => {
  const errors = collectErrors();
  for (const backend of usableBackends()) {
    for (const create of [() => new BackgroundLoop({ backend }), () => new Loop({ backend }).attach()]) {
      using loop = create();
      loop.ioCollectInterval = 20;
      for (let round = 0; round < 20; round++) {
        const { readFd, writeFd } = pipe();
        const io = loop.io(readFd, Events.READ);
        await delay(round % 5);
        io.stop();
        for (const fd of [readFd, writeFd]) libc.close(fd);
        await delay(2);
      }
      const { readFd } = highPipe();
      const broken = recorder();
      loop.io(readFd, Events.READ, broken);
      await delay(4);
      libc.close(readFd);
      await until(() => broken.events.length + errors.length > 0);
      assert.deepEqual([broken.events.map(isError), errors], [[true], []], backend);
    }
  }
}, { slow: true });

// In quadratic time this would take minutes.
test("any of very many watchers on one descriptor can be stopped, and the rest keep their order", () => {
  using loop = new Loop();
  const fds = [pipe().writeFd, pipe().writeFd];
  const called = [];
  const start = (data) => loop.io(fds[data % 2], Events.WRITE, ({ data }) => called.push(data), { data });
  const watchers = Array.from({ length: 400_000 }, (_, i) => start(i));
  for (const watcher of watchers) if (watcher.data % 7 > 0) watcher.stop();
  watchers.findLast(({ active }) => active).stop();
  watchers.push(start(watchers.length), start(watchers.length + 1));
  for (const watcher of watchers) if (watcher.data % 5 === 3) watcher.stop();
  loop.run("nowait");
  loop.verify();
  const ofFirst = (data) => data % 2 === 0;
  const expected = watchers.filter(({ active }) => active).map(({ data }) => data);
  assert.equal(called.length, expected.length);
  assert.deepEqual(called.filter(ofFirst), expected.filter(ofFirst));
}, { slow: true });
