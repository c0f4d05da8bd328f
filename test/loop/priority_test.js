// Events.PRIORITY, from real sources of POLLPRI.
import assert from "node:assert/strict";
import { defaultLoop, Events, Loop } from "../../mod.ts";
import { assertIdle, countDescriptors, delay, temporaryFolder } from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder, stopping, usableBackends } from "../support/loops.js";
import {
  cString,
  fixtures,
  FORKS,
  inForkedChild,
  libc,
  pipe,
  read,
  withFewDescriptors,
  write,
} from "../support/native.js";
import { NAMESPACES, UNSHARE } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const { READ, PRIORITY, ERROR } = Events;
const F_DUPFD = 0;

function connection() {
  const ends = new Int32Array(2);
  assert.equal(fixtures.tcp_pair(ends), 0);
  return { peer: ends[0], fd: ends[1] };
}

const open = (path) => libc.open(cString(path), 0);

test(
  "urgent TCP data is reported until it has been read, and ordinary data is not",
  onEveryLoop(async (loop, wait) => {
    const { peer, fd } = connection();
    const seen = recorder(() => seen.events.length % 3 === 0 && fixtures.receive_urgent(fd));
    loop.io(fd, PRIORITY, seen);
    write(peer, "ordinary");
    await wait(10);
    for (const count of [3, 6]) {
      assert.equal(seen.events.length, count - 3);
      fixtures.send_urgent(peer);
      await wait(() => seen.events.length >= count);
      await wait(10);
    }
    assert.deepEqual(seen.events, Array(6).fill(PRIORITY));
  }),
);

test(
  "it comes in one mask with READ, also if it was there before the start, and can be fed",
  onEveryBackend((loop) => {
    const { peer, fd } = connection();
    write(peer);
    fixtures.send_urgent(peer);
    libc.poll(Int32Array.of(fd, 2), 1, -1);
    const seen = stopping();
    const io = loop.io(fd, READ | PRIORITY, seen);
    loop.run();
    fixtures.receive_urgent(fd);
    read(fd);
    io.start();
    loop.feedFd(fd, PRIORITY);
    loop.invokePending();
    assert.deepEqual(seen.events, [READ | PRIORITY, PRIORITY]);
  }),
);

test(
  "it does not spin on what is always readable, has hung up, or cannot be polled",
  onEveryBackend(async (loop) => {
    const [closedPipe, closedSocket, unread] = [pipe(), connection(), connection()];
    libc.close(closedPipe.writeFd);
    libc.close(closedSocket.peer);
    // The answer to this is a reset, which is an error as well as a hang-up.
    write(closedSocket.fd);
    write(unread.peer);
    const seen = recorder();
    const files = ["/proc/self/mounts", "/dev/zero", "LICENSE"].map(open);
    for (const fd of [closedPipe.readFd, closedSocket.fd, unread.fd, ...files]) {
      loop.io(fd, PRIORITY, seen, { ref: false });
    }
    loop.timer(200);
    await assertIdle(() => loop.run());
    assert.deepEqual([seen.events, loop.iteration < 20], [[], true]);
  }),
);

const ownMounts = { wrapper: [...UNSHARE, "--mount"], needs: NAMESPACES };

/** Returns a function that changes the table of mounts. It stays out of the folder, which can then be removed. */
function mounter() {
  const folder = cString(temporaryFolder());
  return () => {
    assert.equal(libc.mount(cString("none"), folder, cString("tmpfs"), 0, null), 0);
    assert.equal(libc.umount(folder), 0);
  };
}

test(
  "each change of /proc/self/mounts is reported, though only one poll ever sees it",
  onEveryLoop(async (loop, wait) => {
    const [fd, change, seen] = [open("/proc/self/mounts"), mounter(), recorder()];
    change();
    const io = loop.io(fd, PRIORITY, seen);
    for (let round = 0; round < 5; round++) {
      await wait(() => seen.events.length > 0);
      await wait(10);
      // Mounting and unmounting are two changes.
      assert.ok(seen.events.length <= 3 && seen.events.splice(0).every((mask) => mask === PRIORITY));
      change();
      io.priority = round % 2;
    }
  }),
  ownMounts,
);

test("so it is through an embedding loop, and to a for await whose body is busy", async () => {
  const change = mounter();
  using inner = new Loop();
  using _embed = defaultLoop().embed(inner);
  for (const loop of [inner, defaultLoop()]) {
    const masks = [];
    setTimeout(change, 20);
    for await (const mask of loop.io(open("/proc/self/mounts"), PRIORITY)) {
      if (masks.push(mask) === 3) break;
      change();
      await delay(20);
    }
    assert.deepEqual(masks, Array(3).fill(PRIORITY));
  }
}, ownMounts);

test("for await over urgent data neither spins nor yields what its body has read", async () => {
  const { peer, fd } = connection();
  const results = [];
  fixtures.send_urgent(peer);
  for await (const _ of defaultLoop().io(fd, PRIORITY)) {
    await assertIdle(() => delay(200));
    if (results.push(fixtures.receive_urgent(fd)) === 2) break;
    setTimeout(() => fixtures.send_urgent(peer), 250);
  }
  assert.deepEqual(results, [1, 1]);
});

test(
  "its own descriptor is given back, and a closed one or none to spare is an error",
  onEveryBackend((loop) => {
    const fd = libc.fcntl(connection().fd, F_DUPFD, 500);
    const before = countDescriptors();
    withFewDescriptors(0, () => assert.throws(() => loop.io(fd, PRIORITY), { code: "EMFILE" }));
    const broken = recorder();
    loop.io(fd, PRIORITY, broken).set(fd, READ).set(fd, PRIORITY);
    libc.close(fd);
    loop.run();
    assert.deepEqual([broken.events.map((mask) => mask & ERROR), countDescriptors()], [[ERROR], before - 1]);
  }),
  { slow: true },
);

test("a forked child does not take the parent's event", () => {
  for (const backend of usableBackends()) {
    using loop = new Loop({ backend });
    const [{ peer, fd }, seen] = [connection(), stopping()];
    loop.io(fd, PRIORITY, seen);
    loop.run("nowait");
    assert.ok(
      inForkedChild(
        () => (loop.run("nowait"), fixtures.send_urgent(peer), loop.run(), seen.events.length === 1),
      ),
    );
    loop.run();
    assert.deepEqual(seen.events, [PRIORITY]);
  }
}, FORKS);
