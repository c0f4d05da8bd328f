// A server's life: requests of every kind at once, some of them runaways. Each must end in its own way.
import assert from "node:assert/strict";
import { cancelScope, withTimeout } from "../../mod.ts";
import { delay, never, stopwatch } from "../support/helpers.js";
import { random, repeatFlat } from "./trial.js";

const AMPLE = { timeout: 600_000 };
const REQUESTS_PER_ROUND = 500;

async function assertTimesOut(timeout, fn) {
  const elapsed = stopwatch();
  await assert.rejects(cancelScope({ timeout }, fn), { name: "TimeoutError", timeout });
  assert.ok(elapsed() >= timeout, "a scope was early");
}

const ORDINARY = [
  async (id) => assert.equal(await cancelScope(AMPLE, () => delay(random(10)).then(() => id)), id),
  (id) => assert.rejects(cancelScope(AMPLE, () => Promise.reject(id)), (error) => error === id),
  () => assertTimesOut(1 + random(20), never),
  () => assertTimesOut(1 + random(20), () => cancelScope(AMPLE, never)),
  async (id) => assert.equal(await cancelScope(AMPLE, () => withTimeout(AMPLE.timeout, () => id)), id),
  (id) => {
    const client = new AbortController();
    setTimeout(() => client.abort(id), random(10));
    return assert.rejects(cancelScope({ ...AMPLE, signal: client.signal }, never), (error) => error === id);
  },
];

let requests = 0, runaways = 0;

async function runaway() {
  const cleanedUp = Promise.withResolvers();
  await assertTimesOut(5 + random(10), async () => {
    try {
      await delay(random(3));
      for (;;);
    } finally {
      cleanedUp.resolve();
    }
  });
  await cleanedUp.promise;
  runaways++;
}

async function round() {
  const ordinary = Array.from(
    { length: REQUESTS_PER_ROUND },
    () => ORDINARY[random(ORDINARY.length)](++requests),
  );
  await Promise.all([...ordinary, runaway()]);
}

// Deno keeps a pool of threads for the timeouts of node:vm, which grows with each burst.
const slack = () => ({ threads: 64 });
await repeatFlat(round, () => requests, () => `${requests} requests and ${runaways} runaways`, slack);
