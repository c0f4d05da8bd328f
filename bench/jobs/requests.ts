// What a server pays for cancelScope and watchStalls.
import { AsyncLocalStorage } from "node:async_hooks";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { setTimeout as pause } from "node:timers/promises";
import { promisify } from "node:util";
import { serveFetch } from "../../examples/support/serve_fetch.ts";
import { cancelScope, shouldYield, watchStalls, yieldNow } from "../../mod.ts";
import { probe } from "./probe.ts";
import { expectCount, type Round, serve } from "./serve.ts";

type Handler = (signal: AbortSignal) => Promise<number>;
type Limiter = (timeout: number, handler: Handler) => Promise<number>;

/** No request comes near it. */
const TIMEOUT = 200;
const CONNECTIONS = 16;

const storage = new AsyncLocalStorage<AbortSignal>();
const inScope: Limiter = (timeout, handler) => cancelScope({ timeout }, handler);
const byHand: Limiter = (timeout, handler) => {
  const signal = AbortSignal.timeout(timeout);
  return storage.run(signal, handler, signal);
};

/** As above, and it also rejects when the time is up, as a scope does. */
const racing: Limiter = (timeout, handler) =>
  byHand(timeout, (signal) =>
    new Promise((resolve, reject) => {
      signal.addEventListener("abort", () => reject(signal.reason));
      handler(signal).then(resolve, reject);
    }));

async function handler(signal: AbortSignal): Promise<number> {
  await null;
  return signal.aborted ? 0 : 1;
}

/** In processor time, until the timeouts have passed: a timer that cannot be cleared costs most when it fires. */
function requests(count: number, limiter: Limiter): Round {
  return async () => {
    const start = probe.probe_cpu_ns();
    let answered = 0;
    for (let i = 0; i < count; i++) {
      answered += await limiter(TIMEOUT, handler);
      if (i % CONNECTIONS === 0) await new Promise(setImmediate);
    }
    await pause(TIMEOUT + 20);
    expectCount("answers", answered, count);
    return (probe.probe_cpu_ns() - start) / count;
  };
}

/** The client is in the same process, which keeps the thread busy throughout. */
function serving(count: number): Round {
  const server = createServer((_request, response) => response.end("ok")).listen(0, "127.0.0.1");
  const listening = once(server, "listening");
  return async () => {
    await listening;
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
    const start = performance.now();
    let left = count;
    await Promise.all(Array.from({ length: CONNECTIONS }, async () => {
      while (left-- > 0) expectCount("bytes", (await (await fetch(url)).text()).length, 2);
    }));
    return (performance.now() - start) * 1e3 / count;
  };
}

/** The oldest of the open scopes ends, and a new one starts. */
function among(count: number, open: number): Round {
  const ends: Array<() => void> = [];
  const start = (i: number): unknown =>
    cancelScope({ timeout: 60_000, busy: 1000 }, () => new Promise<void>((end) => ends[i] = end));
  for (let i = 0; i < open; i++) start(i);
  return async () => {
    const before = performance.now();
    for (let i = 0; i < count; i++) {
      ends[i % open]();
      start(i % open);
      if (i % CONNECTIONS === 0) await null;
    }
    return (performance.now() - before) * 1e6 / count;
  };
}

/** Another process asks, one request at a time, and prints how long each has taken. */
function besideJob(count: number): Round {
  const { port } = serveFetch(() => new Response("ok"));
  const client = `for (let i = 0; i <= ${count}; i++) {
    const start = performance.now();
    await (await fetch("http://127.0.0.1:${port}/")).text();
    if (i > 0) console.log(String(performance.now() - start));
  }`;
  return async () => {
    let output: string | undefined;
    promisify(execFile)(process.execPath, ["Bun" in globalThis ? "-e" : "eval", client])
      .then(({ stdout }) => output = stdout);
    while (output === undefined) if (shouldYield()) await yieldNow();
    return output.trim().split("\n").map(Number);
  };
}

await serve({
  among,
  besideJob,
  scoped: (count) => requests(count, inScope),
  byHand: (count) => requests(count, byHand),
  racing: (count) => requests(count, racing),
  server: serving,
  watchedServer(count) {
    watchStalls();
    return serving(count);
  },
});
