import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import process from "node:process";
import { serveFetch } from "../../examples/support/serve_fetch.ts";
import { limitFetch, limitListener } from "../../src/http/mod.ts";

export function spin() {
  for (;;);
}

/** With checkpoints, under the preload. */
export function work(ms) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

/** Stands for the waits of a thread on a loaded machine. There is a checkpoint after each. */
export function loseProcessor(times, ms) {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  for (let i = 0; i < times; i++) Atomics.wait(cell, 0, 0, ms), work(0);
}

/** Stands for a long native call: it has no checkpoints, and takes that much of the processor under any load. */
export const nativeCall = new Function(
  "cpuUsage",
  "ms",
  "for (const start = cpuUsage(); cpuUsage(start).user + cpuUsage(start).system < 1000 * ms;);",
).bind(undefined, process.cpuUsage);

export const outcomeOf = (promise) => promise.then(() => "ok", (error) => error.limit ?? error.name);

export function collect(channel, describe = (message) => message) {
  const messages = [];
  subscribe(channel, (message) => messages.push(describe(message)));
  return messages;
}

/** Both resolve to `{ port, get(path, init), [Symbol.dispose] }`. */
export function serveWithFetch(handler, limits) {
  const server = serveFetch(limitFetch(handler, limits));
  return clientOf(server.port, () => server.stop());
}

export function serveWithListener(listener, limits) {
  return listenWith(createServer(limitListener(listener, limits)));
}

export async function listenWith(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return clientOf(server.address().port, () => server.close().closeAllConnections());
}

function clientOf(port, stop) {
  async function get(path, init) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, init);
    return `${response.status} ${await response.text()}`;
  }
  return { port, get, [Symbol.dispose]: stop };
}

/** Sends a request as it is given. The result has the `socket`, and the `text` that has come back so far. */
export function sendRaw(port, target, method = "GET") {
  const exchange = { socket: connect(port, "127.0.0.1"), text: "", isClosed: false };
  exchange.socket.on("data", (chunk) => exchange.text += chunk).on("error", () => {})
    .on("close", () => exchange.isClosed = true)
    .write(`${method} ${target} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
  return exchange;
}

export const REFUSED = "503 Service Unavailable";
