// Events that follow one another so closely that the JavaScript thread polls for them itself.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { defaultLoop, Events, Loop, readable, sleep, writable } from "../../mod.ts";
import { assertIdle, compute, delay, stopwatch, until } from "../support/helpers.js";
import { usableBackends } from "../support/loops.js";
import { libc, pipe, read, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

/** Each byte is written once the one before has been read. `onByte` gets their count, and false ends it. */
function relay(loop, onByte, options) {
  const { readFd, writeFd } = pipe();
  let count = 0;
  write(writeFd);
  return new Promise((resolve) =>
    loop.io(readFd, Events.READ, () => {
      assert.equal(read(readFd), "x");
      if (onByte(++count) === false) resolve();
      else write(writeFd);
    }, options)
  );
}

/** Resolves once timers, sockets and evint's own sleeps have each had several turns. */
async function otherWork() {
  const server = createServer((socket) => socket.pipe(socket)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const client = connect(server.address().port, "127.0.0.1");
  for (let i = 0; i < 5; i++) {
    client.write("x");
    await once(client, "data");
    await delay(1);
    await sleep(0.2);
  }
  client.end();
  server.close();
}

test("a burst keeps libev's order on every backend, and the loop sleeps afterwards", async () => {
  for (const backend of usableBackends()) {
    using loop = new Loop({ backend }).attach();
    let log = "";
    loop.prepare(() => log += "p");
    loop.check(() => log += "c");
    await relay(loop, (count) => (log += "i", count < 3000));
    await until(() => log.endsWith("p"));
    // A poll that finds nothing has its prepare and check too.
    assert.equal(log.replace(/pci?/g, ""), "p", backend);
    assert.equal(log.split("i").length - 1, 3000);
    await delay(20);
    const { iteration } = loop;
    await delay(50);
    assert.equal(loop.iteration, iteration);
  }
}, { slow: true });

test("endless bursts and waits that are ready at once leave turns for everything else", async () => {
  let isOver = false;
  const { readFd, writeFd } = pipe();
  write(writeFd);
  async function hog(wait) {
    while (!isOver) await wait();
  }
  const hogs = [
    relay(defaultLoop(), () => !isOver),
    hog(() => readable(readFd)),
    hog(() => writable(writeFd)),
    hog(() => sleep(0)),
  ];
  await otherWork();
  isOver = true;
  await Promise.all(hogs);
  await assertIdle(() => delay(300));
  defaultLoop().close();
});

test("a burst of unref'ed events does not keep the process running", () => {
  relay(defaultLoop(), () => true, { ref: false });
  defaultLoop().timer(50, () => console.log("the last one"));
}, { check: ({ code, stdout }) => assert.deepEqual([code, /the last one/.test(stdout)], [0, true]) });

test("suspend(), run(), detach() and a collect interval take effect in a burst", async () => {
  const actions = {
    suspend: (loop) => (loop.suspend(), () => loop.resume()),
    detach: (loop) => (loop.detach(), () => loop.attach()),
    collect: (loop) => (loop.ioCollectInterval = 60_000, () => loop.ioCollectInterval = 0),
  };
  for (const [name, hold] of Object.entries(actions)) {
    using loop = new Loop().attach();
    let seen = 0, release;
    const ended = relay(loop, (count) => {
      seen = count;
      if (count % 100 === 0 && count < 1000) queueMicrotask(() => loop.run("nowait"));
      if (count === 2000) release = hold(loop);
      return count < 3000;
    });
    await until(() => release);
    await delay(30);
    // Changing an interval wakes the loop once.
    assert.ok(seen <= (name === "collect" ? 2002 : 2000), `${name}: ${seen}`);
    release();
    await ended;
  }
});

test("a wait that follows another at once is as right as any", async () => {
  const [full, empty] = [pipe(), pipe()];
  write(full.writeFd);
  const closed = libc.fcntl(full.readFd, 0, 500);
  libc.close(closed);
  for (let i = 0; i < 300; i++) {
    await readable(full.readFd);
    const controller = new AbortController();
    const waits = [
      readable(empty.readFd, { signal: controller.signal }),
      readable(closed),
      readable(-1),
      readable(full.readFd, { signal: AbortSignal.abort() }),
      readable(full.readFd, { timeout: "soon" }),
    ];
    controller.abort();
    assert.deepEqual(
      (await Promise.allSettled(waits)).map(({ reason }) => reason?.name),
      ["AbortError", "SystemError", "RangeError", "AbortError", "TypeError"],
    );
  }
});

test("timers are not early in a burst", async () => {
  for (let i = 0; i < 2000; i++) {
    const elapsed = stopwatch();
    await new Promise((resolve) => defaultLoop().timer(0.03, resolve));
    assert.ok(elapsed() >= 0.03);
  }
});

test("a prepare watcher sees the work of fed events and of a run(), before the loop sleeps again", async () => {
  using loop = new Loop().attach();
  let work = 0, seen = 0;
  loop.prepare(() => seen = work);
  const poke = loop.async(() => work++);
  const { readFd } = pipe();
  loop.io(readFd, Events.READ, () => work++);
  const causes = [
    () => poke.feed(Events.ASYNC),
    () => loop.feedFd(readFd, Events.READ),
    () => (poke.send(), compute(2), loop.run("nowait")),
  ];
  for (const [index, cause] of causes.entries()) {
    await delay(20);
    cause();
    await until(() => seen === index + 1);
  }
});
