import assert from "node:assert/strict";
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { BackgroundLoop, Loop } from "../../mod.ts";
import { assertIdle, delay, spinUntil, temporaryFolder, until } from "../support/helpers.js";
import { onEveryLoop, recorder, stopping } from "../support/loops.js";
import { FORKS, inForkedChild } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const NO_POLLS = { interval: 1e9 };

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
  onEveryLoop((loop, wait) => followFile(loop, wait, pathToFileURL(`${temporaryFolder()}/file`), NO_POLLS)),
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

function countInotifyWatches() {
  const facts = readdirSync("/proc/self/fdinfo").map((fd) => {
    // The listing's own descriptor has gone.
    try {
      return readFileSync(`/proc/self/fdinfo/${fd}`, "utf8");
    } catch {
      return "";
    }
  });
  return facts.join("").split("inotify wd:").length - 1;
}

// In quadratic time this would take many minutes.
test("the missing files of one folder are found one at a time, and leave no watch behind", () => {
  const folder = temporaryFolder(), found = stopping();
  using loop = new Loop();
  const watchers = Array.from({ length: 15_000 }, (_, i) => loop.stat(`${folder}/${i}`, found, NO_POLLS));
  assert.equal(countInotifyWatches(), 1);
  for (const [i, watcher] of watchers.entries()) {
    mkdirSync(watcher.path);
    loop.run("nowait");
    assert.deepEqual([found.events.length, watcher.active], [i + 1, false]);
  }
  assert.equal(countInotifyWatches(), 0);
}, { slow: true });

test("inotify alone follows folders as they are made and removed, and serves all watchers of a path", () => {
  const top = temporaryFolder(), file = `${top}/a/b/file`;
  using loop = new Loop();
  const [one, other, folder] = [file, file, `${top}/a/`].map((path) => loop.stat(path, undefined, NO_POLLS));
  const after = (change) => (change(), loop.run("nowait"), other.current?.size);
  for (let round = 0; round < 2; round++) {
    assert.equal(after(() => mkdirSync(`${top}/a`)), undefined);
    assert.ok(folder.current);
    assert.equal(after(() => mkdirSync(`${top}/a/b`)), undefined);
    assert.equal(after(() => writeFileSync(file, "1")), 1);
    one.stop();
    assert.equal(after(() => writeFileSync(file, "22")), 2);
    assert.equal(after(() => (writeFileSync(`${top}/new`, "333"), renameSync(`${top}/new`, file))), 3);
    assert.equal(after(() => writeFileSync(file, "4444")), 4);
    assert.equal(after(() => rmSync(`${top}/a`, { recursive: true })), undefined);
    assert.equal(folder.current, null);
  }
});

test("a change is found although inotify's queue has overflowed", () => {
  const folder = temporaryFolder();
  using loop = new Loop();
  const watcher = loop.stat(`${folder}/wanted`, undefined, NO_POLLS);
  const limit = Number(readFileSync("/proc/sys/fs/inotify/max_queued_events", "utf8"));
  writeFileSync(`${folder}/0`, "");
  for (let i = 0; i < limit; i++) renameSync(`${folder}/${i % 2}`, `${folder}/${(i + 1) % 2}`);
  writeFileSync(watcher.path, "");
  loop.run("nowait");
  assert.equal(watcher.current.size, 0);
}, { slow: true });

test("a forked child has watches of its own, and leaves the parent's alone", () => {
  const folder = temporaryFolder(), changed = recorder();
  using loop = new Loop();
  const [first, second] = ["first", "second"].map((name) =>
    loop.stat(`${folder}/${name}`, changed, NO_POLLS)
  );
  assert.ok(inForkedChild(() => (loop.close(), true)));
  assert.ok(inForkedChild(() => {
    second.stop();
    loop.run("nowait");
    mkdirSync(first.path);
    loop.run("nowait");
    return changed.events.length === 1;
  }));
  mkdirSync(second.path);
  loop.run("nowait");
  assert.equal(changed.events.length, 2);
}, FORKS);
