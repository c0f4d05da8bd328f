// Long series of changes, which wrap io_uring's ring and outgrow it.
import assert from "node:assert/strict";
import { Events } from "../../mod.ts";
import { onEveryBackend, onEveryLoop } from "../support/loops.js";
import { libc, pipe, read, write } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test(
  "descriptor watchers can be changed, stopped and started without end",
  onEveryLoop(async (loop, wait) => {
    const pipes = Array.from({ length: 50 }, () => pipe());
    let text = "";
    // Readiness may be spurious, so what counts is what was read.
    const heard = (watcher) => text += read(watcher.fd);
    const watchers = pipes.map(({ readFd }) => loop.io(readFd, Events.READ, heard));
    for (let round = 0; round < 100; round++) {
      // First a few in each round, and then more than the ring holds.
      for (const [index, watcher] of watchers.slice(0, round < 70 ? 3 : 50).entries()) {
        if ((round + index) % 3 === 0) watcher.stop();
        else watcher.start().events = round % 2 ? Events.READ : Events.READ | Events.WRITE;
      }
      watchers[round % 3].start();
      write(pipes[round % 3].writeFd);
      await wait(() => text.length > round);
    }
    assert.equal(text, "x".repeat(100));
    for (const watcher of watchers) watcher.stop();
    for (const { readFd, writeFd } of pipes) libc.close(readFd), libc.close(writeFd);
  }),
);

test(
  "a loop that never waits hears of more descriptors than the ring holds",
  onEveryBackend((loop) => {
    const pipes = Array.from({ length: 200 }, () => pipe());
    let text = "";
    for (const { readFd } of pipes) loop.io(readFd, Events.READ, () => text += read(readFd));
    loop.run("nowait");
    for (const { writeFd } of pipes) write(writeFd);
    while (text.length < pipes.length) loop.run("nowait");
    assert.equal(text, "x".repeat(pipes.length));
    loop.close();
    for (const { readFd, writeFd } of pipes) libc.close(readFd), libc.close(writeFd);
  }),
);
