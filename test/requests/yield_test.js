import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cancelScope, shouldYield, yieldNow } from "../../mod.ts";
import { serveFetch } from "../../examples/support/serve_fetch.ts";
import { delay, rejectionOf, stopwatch, until } from "../support/helpers.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url);

async function job(isDone, onYield = () => {}) {
  while (!isDone()) if (shouldYield()) onYield(), await yieldNow();
}

for (const preload of [false, true]) {
  test(
    `a slice is 5 ms at least, and starts anew after a turn${preload ? ", under the preload" : ""}`,
    async () => {
      for (const turn of [yieldNow, () => delay(20), yieldNow]) {
        const elapsed = stopwatch();
        while (!shouldYield());
        assert.ok(elapsed() >= 5 && shouldYield());
        await turn();
      }
    },
    { ...BOTH_MODES, preload },
  );
}

test("a timer that is due comes first", async () => {
  for (const before of [() => {}, () => delay(1), () => new Promise(setImmediate)]) {
    await before();
    let hasFired = false;
    setTimeout(() => hasFired = true, 1);
    while (!shouldYield());
    await yieldNow();
    assert.ok(hasFired);
  }
});

test("a request that has come in is served within a few yields", async () => {
  let yields = 0;
  let isServed = false;
  const server = serveFetch(() => (isServed = true, new Response("ok")));
  const request = "GET / HTTP/1.1\\r\\nHost: a\\r\\n\\r\\n";
  const client = spawn("bash", [
    "-c",
    `exec 3<>/dev/tcp/127.0.0.1/${server.port}; printf '${request}' >&3; read <&3`,
  ]);
  const closed = once(client, "close");
  // With no turn, so that it is all there when the job begins.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  await job(() => isServed, () => yields++);
  assert.ok(yields <= 4, `${yields}`);
  await closed;
  await server.stop();
});

test("jobs take turns, and yielding starts busy anew", async () => {
  const order = [];
  const limited = (name) =>
    cancelScope({ busy: 150 }, () => job(() => order.length >= 60, () => order.push(name)));
  await Promise.all(["a", "b", "c"].map(limited));
  assert.equal(order.join("").slice(0, 57), "abc".repeat(19));
}, { preload: true });

test("in a cancelled scope it rejects with the stop, which need not be handled", async () => {
  let stop;
  const reason = await rejectionOf(cancelScope({ timeout: 20 }, () => {
    job(() => false);
    return job(() => false).catch((error) => stop = error);
  }));
  await until(() => stop);
  assert.ok(stop !== reason && stop.message === reason.message);
});
