import assert from "node:assert/strict";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { checkpoint, setErrorHandler } from "../../mod.ts";

export const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Waits idly. The test's own time limit ends a wait that is in vain. */
export async function until(condition) {
  while (!condition()) await delay(2);
}

/** Waits busily, at checkpoints. */
export function spinUntil(condition) {
  while (!condition()) checkpoint();
}

export function spinFor(ms) {
  const end = performance.now() + ms;
  spinUntil(() => performance.now() >= end);
}

/** Computes with no checkpoint, even under the preload, which leaves `Function` alone. */
export const compute = new Function(
  "ms",
  "for (const end = performance.now() + ms; performance.now() < end;);",
);

export function stopwatch() {
  const start = performance.now();
  return () => performance.now() - start;
}

export function collectErrors() {
  const errors = [];
  setErrorHandler((error, source) => errors.push({ error, source }));
  return errors;
}

export function thrownBy(fn) {
  try {
    fn();
  } catch (error) {
    return error;
  }
  assert.fail("nothing was thrown");
}

/** A spinning thread would use the whole of the time, and a JIT or collector winding down a part. */
export async function assertIdle(wait) {
  const elapsed = stopwatch();
  const before = process.cpuUsage();
  await wait();
  const { user, system } = process.cpuUsage(before);
  assert.ok((user + system) / 1000 < elapsed() / 4, `used ${user + system} µs of CPU in ${elapsed()} ms`);
}

/** Collects garbage, and returns once an object that nothing refers to is proven to be gone. */
export async function collectGarbage() {
  let collect = () => Bun.gc(true);
  if (globalThis.Deno) {
    process.getBuiltinModule("node:v8").setFlagsFromString("--expose-gc");
    collect = process.getBuiltinModule("node:vm").runInNewContext("gc");
  }
  // Bun scans its stack conservatively, which may keep any one of them alive.
  const witnesses = Array.from({ length: 10 }, () => new WeakRef({}));
  await delay(0);
  collect();
  assert.ok(witnesses.some((witness) => !witness.deref()), "nothing was collected");
}

export function countDescriptors() {
  // Deno opens a socket pair for its first signal listener, or by itself half a second after it starts.
  const listener = () => {};
  globalThis.Deno?.addSignalListener("SIGWINCH", listener);
  globalThis.Deno?.removeSignalListener("SIGWINCH", listener);
  return readdirSync("/proc/self/fd").length;
}

/** The /proc folders of the threads whose name starts so. */
export function threadsNamed(prefix, pid = "self") {
  return readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}`).filter((task) => {
    try {
      return readFileSync(`${task}/comm`, "utf8").startsWith(prefix);
    } catch {
      return false;
    }
  });
}

/**
 * Counts evint's threads, and not the pools that the runtimes grow at will. On Deno that takes in all Workers,
 * since the portable clock's thread is named like any other's.
 */
export function countOwnThreads(pid = "self") {
  return threadsNamed("evint", pid).length + threadsNamed("worker-", pid).length;
}

export function temporaryFolder() {
  const folder = mkdtempSync(`${tmpdir()}/evint-test-`);
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs `body(evint, data, post)` in a Worker. `next()` resolves to the next thing that it posts. */
export function startWorker(body, data) {
  const worker = new Worker(new URL("../fixtures/worker.js", import.meta.url), { type: "module" });
  const received = [];
  worker.onmessage = (event) => received.push(event.data);
  worker.postMessage({ source: String(body), data });
  const next = () => until(() => received.length > 0).then(() => received.shift());
  return { next, terminate: () => worker.terminate() };
}

export const killedBy = (signal) => (result) =>
  assert.equal(result.signal, signal, result.stdout + result.stderr);

/** The files under `folder`, at any depth, whose path from there matches. They are named from `base`. */
export function filesIn(base, folder, pattern) {
  const names = readdirSync(join(base, folder), { recursive: true }).filter((name) => pattern.test(name));
  return names.sort().map((name) => join(folder, name));
}

export const never = () => new Promise(() => {});

export async function rejectionOf(promise) {
  return await promise.then((value) => assert.fail(`it resolved to ${value}`), (error) => error);
}
