import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import process from "node:process";
import { backgroundLoop, defaultLoop, Interrupt, Loop } from "../../mod.ts";
import { delay, spinFor, spinUntil, startWorker, until } from "../support/helpers.js";
import { onEveryLoop } from "../support/loops.js";
import { cString, fixtures, kill, libc } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const [SIGKILL, SIGCONT, SIGSTOP, WNOHANG] = [9, 18, 19, 1];

const exited = (pid, code) => ({ pid, state: "exited", code, signal: null });
const isReapable = (pid) => libc.waitpid(pid, new Int32Array(1), WNOHANG) === pid;

function watch(loop, pid, options) {
  const statuses = [];
  return { statuses, watcher: loop.child(pid, ({ status }) => statuses.push(status), options) };
}

const seesChildrenEnd = onEveryLoop(async (loop, wait) => {
  for (const [lifetime, reap] of [[20, false], [0, false], [20, true]]) {
    const pid = fixtures.spawn_child(7, lifetime);
    if (lifetime === 0) await wait(30);
    const { statuses, watcher } = watch(loop, pid, { reap });
    await wait(() => statuses.length > 0);
    assert.deepEqual([statuses, watcher.active, isReapable(pid)], [[exited(pid, 7)], false, !reap]);
  }
});

test("a child is seen to end, also afterwards, and reaped only on request", seesChildrenEnd);

test("the same on a kernel without pidfd_open", () => {
  assert.equal(fixtures.remove_system_call(cString("pidfd_open")), 0);
  return seesChildrenEnd();
});

test(
  "trace reports stops and continues",
  onEveryLoop(async (loop, wait) => {
    const pid = fixtures.spawn_child(0, 30_000);
    const { statuses } = watch(loop, pid, { trace: true, reap: true });
    for (const [count, signal] of [SIGSTOP, SIGCONT, SIGKILL].entries()) {
      kill(pid, signal);
      await wait(() => statuses.length > count);
    }
    assert.deepEqual(statuses.map(({ state, signal }) => `${state} ${signal}`), [
      "stopped SIGSTOP",
      "continued SIGCONT",
      "killed SIGKILL",
    ]);
  }),
);

test(
  "any child: each is reported once, even if they end together",
  onEveryLoop(async (loop, wait) => {
    const { statuses, watcher } = watch(loop, 0, { reap: true });
    const expected = Array.from({ length: 10 }, (_, code) => exited(fixtures.spawn_child(code, 10), code));
    await wait(() => statuses.length >= 10);
    await wait(10);
    assert.deepEqual([statuses.sort((a, b) => a.code - b.code), watcher.active], [expected, true]);
  }),
);

test("a child that was reaped before the watcher started is unknown", () => {
  using loop = new Loop();
  const { pid } = spawnSync("true");
  const { statuses } = watch(loop, pid);
  loop.run();
  assert.deepEqual(statuses, [{ pid, state: "unknown", code: null, signal: null }]);
});

function spawnNatively(code) {
  const script = `sleep 0.05; exit ${code}`;
  if (globalThis.Bun) {
    const child = Bun.spawn(["sh", "-c", script]);
    return { pid: child.pid, code: child.exited };
  }
  const child = new Deno.Command("sh", { args: ["-c", script] }).spawn();
  return { pid: child.pid, code: child.status.then(({ code }) => code) };
}

function spawnWithNode(code) {
  const child = spawn("sh", ["-c", `sleep 0.05; exit ${code}`]);
  return { pid: child.pid, code: once(child, "exit").then(([code]) => code) };
}

test("watching never takes a status from the runtime", async () => {
  const any = [defaultLoop(), backgroundLoop()].map((loop) => watch(loop, 0, { ref: false }));
  const children = Array.from({ length: 60 }, (_, code) => {
    const child = (code % 2 ? spawnNatively : spawnWithNode)(code);
    return { ...child, ...watch(defaultLoop(), child.pid) };
  });
  assert.equal(spawnSync("sh", ["-c", "exit 99"]).status, 99);
  assert.deepEqual(await Promise.all(children.map(({ code }) => code)), [...children.keys()]);
  await until(() => children.every(({ statuses }) => statuses.length === 1));
  await delay(20);
  for (const [code, { pid, statuses: [status] }] of children.entries()) {
    // Before Linux 6.15, the status is gone once the runtime has it.
    if (status.state !== "unknown") assert.deepEqual(status, exited(pid, code));
  }
  for (const { statuses } of any) {
    assert.ok(statuses.length > 0 && new Set(statuses.map(({ pid }) => pid)).size === statuses.length);
  }
});

test("a process that is no child can be watched for its end", () => {
  using loop = new Loop();
  const pid = Number(spawnSync("sh", ["-c", "sleep 0.3 >/dev/null 2>&1 & echo $!"]).stdout);
  const { statuses } = watch(loop, pid);
  loop.run();
  assert.equal(statuses[0].pid, pid);
  assert.throws(() => loop.child(-process.pid), RangeError);
});

test("for await sees the status of each child", async () => {
  using watcher = defaultLoop().child(0, undefined, { reap: true });
  for (const code of [1, 2, 3, 4]) fixtures.spawn_child(code, 0);
  libc.usleep(50_000);
  const codes = [];
  for await (const _ of watcher) if (codes.push(watcher.status.code) === 4) break;
  assert.deepEqual(codes.sort(), [1, 2, 3, 4]);
});

test("any child includes one whose pid an earlier child had", async () => {
  const seen = [];
  using sigchld = new Interrupt({ on: "SIGCHLD" });
  using _watcher = defaultLoop().child(0, ({ status }) => seen.push(status), { reap: true });
  const pid = fixtures.spawn_child(1, 0);
  await until(() => seen.length === 1);
  // The SIGCHLD may come after the child was seen, and must not merge with the next.
  await until(() => sigchld.value !== 0);
  fixtures.announce_exit(pid, 2);
  await until(() => seen.length === 2);
  assert.deepEqual(seen, [exited(pid, 1), exited(pid, 2)]);
});

const isGone = (pid) => !existsSync(`/proc/${pid}`);

/** Returns the pid of a process whose parent has ended, which makes it the child of this one. */
function spawnOrphan() {
  const PR_SET_CHILD_SUBREAPER = 36;
  assert.equal(libc.prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0), 0);
  return Number(spawnSync("sh", ["-c", "sleep 0.05 >/dev/null 2>&1 & echo $!"]).stdout);
}

async function reapsOnlyOrphans(loop, wait) {
  const { statuses } = watch(loop, 0, { reap: true });
  const children = Array.from({ length: 6 }, (_, code) => (code % 2 ? spawnNatively : spawnWithNode)(code));
  watch(loop, children[0].pid, { reap: true });
  const orphan = spawnOrphan();
  // Except on an attached loop, the runtime gets no turn in here.
  await wait(() => isGone(orphan));
  await wait(250);
  assert.deepEqual(await Promise.all(children.map(({ code }) => code)), [...children.keys()]);
  assert.deepEqual(statuses.filter(({ pid }) => pid === orphan), [exited(orphan, 0)]);
}

test(
  "reaping takes orphans, and leaves the runtime's children however long it is kept from them",
  onEveryLoop(reapsOnlyOrphans),
  { slow: true },
);

test("with no pidfd to go by, it waits for the runtime's turn", async () => {
  assert.equal(fixtures.remove_system_call(cString("pidfd_open")), 0);
  const { statuses, watcher } = watch(backgroundLoop(), 0, { reap: true, ref: false });
  const children = [0, 1, 2, 3].map((code) => (code % 2 ? spawnNatively : spawnWithNode)(code));
  const orphan = spawnOrphan();
  spinUntil(() => statuses.some(({ pid }) => pid === orphan));
  spinFor(300);
  assert.deepEqual(await Promise.all(children.map(({ code }) => code)), [0, 1, 2, 3]);
  await until(() => isGone(orphan));
  watcher.stop();
  assert.equal(await spawnWithNode(9).code, 9, "the runtime has its handler back");
});

test("it leaves a Worker's children too, whether that is busy or waits for them in a call", async () => {
  using _reaper = defaultLoop().child(0, undefined, { reap: true });
  const worker = startWorker(async (_evint, _data, post) => {
    const { spawn, spawnSync } = await import("node:child_process");
    post(Array.from({ length: 30 }, () => spawnSync("sh", ["-c", "exit 3"]).status));
    spawn("sh", ["-c", "exit 4"], { stdio: "ignore" }).on("exit", post);
    for (const end = Date.now() + 1500; Date.now() < end;);
  });
  assert.deepEqual([await worker.next(), await worker.next()], [Array(30).fill(3), 4]);
  worker.terminate();
});

test("a child that a library's thread has left behind is reaped in the end", async () => {
  const { statuses } = watch(defaultLoop(), 0, { reap: true, ref: false });
  const worker = startWorker(async (_evint, url, post) => {
    post((await import(url)).fixtures.spawn_child(5, 0));
  }, import.meta.resolve("../support/native.js"));
  const pid = await worker.next();
  await until(() => isGone(pid));
  assert.deepEqual(statuses, [exited(pid, 5)]);
  worker.terminate();
});
