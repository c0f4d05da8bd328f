// A watcher of a closed descriptor must not report the file that gets its number.
import assert from "node:assert/strict";
import { defaultLoop, EventPipe, Events, Interrupt, Loop, readable, writable } from "../../mod.ts";
import { delay, rejectionOf } from "../support/helpers.js";
import { onEveryLoop, recorder, stopping } from "../support/loops.js";
import { bind, cString, libc, O_NONBLOCK, pipe, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const { dup2 } = bind("libc.so.6", { dup2: "iii" });
const FAILED = Events.ERROR | Events.READ | Events.WRITE;

/** Closes `fd`, and gives its number to `fresh`. */
function reuse(fd, fresh) {
  assert.equal(dup2(fresh, fd), fd);
  libc.close(fresh);
}

function readablePipe() {
  const { readFd, writeFd } = pipe();
  write(writeFd);
  return readFd;
}

/** Each gives a descriptor that is not readable, and what puts a readable file under its number. */
const SUCCESSIONS = {
  "a pipe by a pipe"() {
    const fd = pipe().readFd;
    return { fd, replace: () => reuse(fd, readablePipe()) };
  },
  "a pipe by a regular file"() {
    const fd = pipe().readFd;
    return { fd, replace: () => reuse(fd, libc.open(cString("LICENSE"), 0)) };
  },
  "an EventPipe by an eventfd"() {
    const events = new EventPipe(), fd = events.readFd, fresh = libc.eventfd(1, O_NONBLOCK);
    return { fd, replace: () => (events.close(), reuse(fd, fresh)) };
  },
};

for (const [what, open] of Object.entries(SUCCESSIONS)) {
  test(
    `replacing ${what} ends its watchers, and a new one works`,
    onEveryLoop(async (loop, wait) => {
      for (const hasPolled of [false, true]) {
        const { fd, replace } = open();
        const [first, second, next] = [recorder(), recorder(), stopping()];
        const watchers = [first, second].map((callback) => loop.io(fd, Events.READ, callback));
        if (hasPolled) await wait(5);
        replace();
        loop.io(fd, Events.READ, next);
        await wait(() => [first, second, next].every(({ events }) => events.length > 0));
        assert.deepEqual([first.events, second.events, next.events], [[FAILED], [FAILED], [Events.READ]]);
        assert.ok(watchers.every(({ active }) => !active));
      }
    }),
  );
}

test(
  "they end too if nobody watches the new file",
  onEveryLoop(async (loop, wait) => {
    const start = (open) => {
      const { fd, replace } = open(), seen = stopping();
      loop.io(fd, Events.READ, seen);
      return { replace, seen };
    };
    const polled = Object.values(SUCCESSIONS).map(start);
    await wait(5);
    const all = [...polled, ...Object.values(SUCCESSIONS).map(start)];
    for (const { replace } of all) replace();
    await wait(() => all.every(({ seen }) => seen.events.length > 0));
    assert.deepEqual(all.map(({ seen }) => seen.events), all.map(() => [FAILED]));
  }),
  { slow: true },
);

test("on epoll, files that share an inode are told apart once they have been polled", () => {
  const occasions = {
    "a new watcher": (loop, fd) => loop.io(fd, Events.READ, stopping()),
    "the stop of another": (_loop, _fd, other) => other.stop(),
    "no occasion": () => {},
  };
  for (const [occasion, provoke] of Object.entries(occasions)) {
    using loop = new Loop({ backend: "epoll" });
    const fd = libc.eventfd(0, O_NONBLOCK), seen = stopping();
    loop.io(fd, Events.READ, seen);
    const other = loop.io(fd, Events.WRITE, undefined, { ref: false });
    loop.run("nowait");
    reuse(fd, libc.eventfd(1, O_NONBLOCK));
    provoke(loop, fd, other);
    loop.run();
    assert.deepEqual(seen.events, [FAILED], occasion);
  }
});

test(
  "set() follows the number to its new file, and watchers of a file that stays are left alone",
  onEveryLoop(async (loop, wait) => {
    const { fd, replace } = SUCCESSIONS["a pipe by a pipe"](), moved = stopping();
    const io = loop.io(fd, Events.READ, moved);
    const [kept, early, late] = [pipe(), stopping(), stopping()];
    loop.io(kept.readFd, Events.READ, early);
    await wait(5);
    replace();
    io.set(fd, Events.READ).start();
    loop.io(kept.readFd, Events.READ).stop();
    await wait(5);
    loop.postFork();
    loop.io(kept.readFd, Events.READ, late);
    write(kept.writeFd);
    await wait(() => [moved, early, late].every(({ events }) => events.length > 0));
    assert.deepEqual([moved.events, early.events, late.events], Array(3).fill([Events.READ]));
  }),
);

test("a wait on an Interrupt's pipe fails with EBADF when the next pipe gets the number", async () => {
  defaultLoop();
  for (const hasPolled of [false, true]) {
    const interrupt = new Interrupt(), fd = interrupt.pipeFd;
    const stale = rejectionOf(readable(fd));
    if (hasPolled) await delay(10);
    interrupt.close();
    using next = new EventPipe();
    assert.equal(next.readFd, fd);
    next.signal();
    await Promise.all([readable(fd), writable(fd)]);
    assert.equal((await stale).code, "EBADF");
  }
});

test("a for await does not go on with a file that got the number while its body was busy", async () => {
  const fd = readablePipe(), seen = [];
  for await (const events of defaultLoop().io(fd, Events.READ)) {
    if (seen.push(events) > 1) break;
    await delay(50);
    reuse(fd, readablePipe());
  }
  assert.deepEqual(seen, [Events.READ, FAILED]);
});
