import assert from "node:assert/strict";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { BackgroundLoop, Events, Interrupt, Loop } from "../../mod.ts";
import { assertIdle, delay, spinUntil, temporaryFolder, until } from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder, stopping } from "../support/loops.js";
import { fixtures } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test(
  "loops and Interrupts share a signal",
  onEveryLoop(async (loop, wait) => {
    using other = new Loop();
    using interrupt = new Interrupt({ on: "SIGUSR2" });
    const [here, there] = [recorder(), stopping()];
    loop.signal("usr2", here);
    const second = loop.signal("SIGHUP", here);
    second.signal = 12;
    other.signal("SIGUSR2", there);
    fixtures.kill_later(12, 1, 5);
    await wait(() => here.events.length === 2);
    other.run();
    assert.deepEqual([...here.events, ...there.events], Array(3).fill(Events.SIGNAL));
    assert.deepEqual([interrupt.handle(), second.signal], [12, "SIGUSR2"]);
  }),
);

test(
  "signal watchers refuse what cannot be caught, and give dispositions back",
  onEveryBackend((loop) => {
    for (const signal of [0, 9, 19, 32, 65, "SEGV"]) {
      assert.throws(() => loop.signal(signal), RangeError);
      assert.throws(() => loop.feedSignal(signal), RangeError);
    }
    const dispositions = () => [13, 40].map(fixtures.disposition);
    loop.signal(13).stop();
    loop.signal(40);
    assert.notDeepEqual(dispositions(), [1, 0]);
    loop.close();
    assert.deepEqual(dispositions(), [1, 0]);
  }),
);

test(
  "an async watcher hears a native thread, and merges sends",
  onEveryLoop(async (loop, wait) => {
    const woken = recorder();
    const watcher = loop.async(woken);
    const { func, arg } = watcher.sendFunc;
    fixtures.call_later(func, arg, 0, 5);
    await wait(() => woken.events.length === 1);
    watcher.stop().send();
    watcher.start();
    await wait(5);
    assert.deepEqual([woken.events, watcher.sent], [[Events.ASYNC], false]);
    fixtures.call_now(func, arg, 0);
    await wait(() => woken.events.length === 2);
    loop.close();
    assert.equal(fixtures.call_now(func, arg, 0), 1);
  }),
);

test(
  "sends are seen as sent until the loop polls",
  onEveryBackend((loop) => {
    const woken = stopping();
    const watcher = loop.async(woken);
    watcher.send();
    watcher.send();
    assert.equal(watcher.sent, true);
    loop.run();
    assert.deepEqual([woken.events, watcher.sent], [[Events.ASYNC], false]);
  }),
);

test("closing a loop under a flood of sends is safe", () => {
  fixtures.aim(...(({ func, arg }) => [func, arg])(new Loop().async().sendFunc));
  fixtures.start_senders(3);
  for (let i = 0; i < 30; i++) {
    using loop = new BackgroundLoop();
    const woken = recorder();
    const { func, arg } = loop.async(woken).sendFunc;
    fixtures.aim(func, arg);
    spinUntil(() => woken.events.length > 1);
    assert.equal(woken.events[0], Events.ASYNC);
  }
  fixtures.join_senders(0);
});

async function followFile(loop, wait, path, options) {
  const watcher = loop.stat(path, undefined, options);
  const changes = [];
  watcher.callback = ({ current, previous }) => changes.push({ current, previous });
  const after = async (change, isSeen) => {
    changes.length = 0;
    change();
    await wait(() => changes.some(isSeen));
  };
  assert.equal(watcher.current, null);
  await after(() => writeFileSync(path, "one"), ({ current }) => current?.size === 3);
  // File times come from a coarse clock.
  await wait(15);
  const { mtimeMs } = watcher.current;
  await after(() => writeFileSync(path, "two", { flag: "r+" }), ({ current }) => current.mtimeMs > mtimeMs);
  await after(() => rmSync(path), ({ current, previous }) => current === null && previous.size === 3);
  watcher.stop();
}

test(
  "a stat watcher sees a file appear, be rewritten at once at the same size, and vanish",
  onEveryLoop(
    // The interval is for a temporary folder on which libev does not trust inotify.
    (loop, wait) => followFile(loop, wait, pathToFileURL(`${temporaryFolder()}/file`), { interval: 110 }),
  ),
);

test("it does so without inotify, and for a relative name", async () => {
  process.chdir(temporaryFolder());
  for (const inotify of [false, true]) {
    using loop = new BackgroundLoop({ inotify });
    const wait = (goal, end = performance.now() + 15) =>
      spinUntil(typeof goal === "number" ? () => performance.now() > end : goal);
    await followFile(loop, wait, "file", { interval: inotify ? 1e9 : 1 });
  }
});

function release(folder, text) {
  mkdirSync(`${folder}/etc`, { recursive: true });
  writeFileSync(`${folder}/etc/settings`, text);
}

/** Each prepares a folder, and returns what puts a file of two bytes at live/etc/settings in it. */
const DEPLOYMENTS = [
  function replaceFolder(top) {
    release(`${top}/live`, "1");
    release(`${top}/next`, "22");
    return () => (renameSync(`${top}/live`, `${top}/old`), renameSync(`${top}/next`, `${top}/live`));
  },
  function swapLink(top) {
    release(`${top}/one`, "1");
    release(`${top}/two`, "22");
    symlinkSync("one", `${top}/live`);
    symlinkSync("two", `${top}/next`);
    return () => renameSync(`${top}/next`, `${top}/live`);
  },
  function makeFolders(top) {
    return () => release(`${top}/live`, "22");
  },
];

async function followDeployments(loop, wait, options) {
  const sites = DEPLOYMENTS.map((prepare) => {
    const top = temporaryFolder();
    const site = { deploy: prepare(top), top };
    loop.stat(`${top}/live/etc/settings`, ({ current }) => site.size = current?.size, options);
    return site;
  });
  await wait(5);
  for (const { deploy } of sites) deploy();
  await wait(() => sites.every(({ size }) => size === 2));
  for (const { top } of sites) release(`${top}/live`, "333");
  await wait(() => sites.every(({ size }) => size === 3));
}

test(
  "a stat watcher follows its path when what is above the file is replaced or made",
  onEveryLoop((loop, wait) => followDeployments(loop, wait, { interval: 110 })),
  { slow: true },
);

test("it does so with the default interval, and waiting for that is cheap", async () => {
  using loop = new Loop().attach();
  const wait = (goal) => typeof goal === "number" ? delay(goal) : until(goal);
  await assertIdle(() => followDeployments(loop, wait));
}, { slow: true, timeout: 25_000 });

test("refresh() looks now, links are not followed, and bad paths are refused", () => {
  using loop = new Loop();
  const folder = temporaryFolder();
  const watcher = loop.stat(`${folder}/link`, undefined, { start: false });
  assert.equal(watcher.refresh(), null);
  symlinkSync("/", `${folder}/link`);
  assert.equal(watcher.refresh().mode & 0o170000, 0o120000);
  watcher.start().path = folder;
  assert.equal(watcher.current.mode & 0o170000, 0o040000);
  for (const path of ["", "a\0b", new URL("http://localhost/")]) {
    assert.throws(() => loop.stat(path), RangeError);
  }
  assert.equal(loop.stat("/x".repeat(5000)).current, null);
});
