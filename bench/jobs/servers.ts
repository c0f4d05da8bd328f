// Hello-world servers, with and without limits. A size of 1 asks for the limits.
import express from "express";
import { Hono } from "hono";
import { cors } from "hono/cors";
import { once } from "node:events";
import { createServer, type RequestListener, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { type Handler, serveFetch } from "../../examples/support/serve_fetch.ts";
import { limitFetch, limitListener } from "../../src/http/mod.ts";
import { openPairs, probe, socketOn } from "./probe.ts";
import { type Round, serve } from "./serve.ts";

/** In thousands of requests a second. */
function asking(count: number, port: () => number): Round {
  const [reading, writing] = openPairs(1);
  const done = socketOn(reading);
  return async () => {
    const start = performance.now();
    probe.probe_start_asking(port(), count, writing);
    await once(done, "data");
    return count / (performance.now() - start);
  };
}

const fetching = (handler: Handler) => (count: number, isLimited: number): Round => {
  const { port } = serveFetch(isLimited ? limitFetch(handler) : handler);
  return asking(count, () => port);
};

const listening = (listener: RequestListener) => (count: number, isLimited: number): Round => {
  const server = createServer(isLimited ? limitListener(listener) : listener).listen(0, "127.0.0.1");
  return asking(count, () => (server.address() as AddressInfo).port);
};

await serve({
  fetch: fetching(() => new Response("Hello")),
  hono: fetching(new Hono().use(cors()).get("/hello", (context) => context.text("Hello")).fetch),
  listener: listening((_request, response) => response.end("Hello")),
  express: listening(
    express().get("/hello", (_: unknown, response: ServerResponse) => response.end("Hello")),
  ),
});
