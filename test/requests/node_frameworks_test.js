import assert from "node:assert/strict";
import { createServer } from "node:http";
import { limitListener } from "../../src/http/mod.ts";
import { until } from "../support/helpers.js";
import { suite } from "../support/suite.js";
import { listenWith, REFUSED, serveWithListener, spin } from "./support.js";

const test = suite(import.meta.url, { preload: true, slow: true });

const LIMITS = { busy: 200, timeout: 500 };
const POST = { method: "POST", headers: { "content-type": "application/json" }, body: '{"a":1}' };

test("Express", async () => {
  const { default: express } = await import("express");
  const late = Promise.withResolvers();
  let isLateSent = false;
  const app = express()
    .get("/spin", (_request, response) => (response.cookie("session", "1").type("png"), spin()))
    .get(
      "/late",
      (_request, response) =>
        void late.promise.then(() => setTimeout(() => isLateSent = Boolean(response.json("late")))),
    )
    .post("/listener", (request) => request.on("data", spin))
    .post("/echo", express.json(), (request, response) => response.json(request.body))
    .use((_error, _request, response, _next) => response.status(500).send("caught"));
  using server = await serveWithListener(app, LIMITS);
  const { status, headers } = await fetch(`http://127.0.0.1:${server.port}/spin`);
  assert.deepEqual([status, headers.get("set-cookie"), headers.get("content-type")], [
    503,
    null,
    "text/plain; charset=utf-8",
  ]);
  assert.deepEqual(await Promise.all([server.get("/listener", POST), server.get("/late")]), [
    REFUSED,
    REFUSED,
  ]);
  late.resolve();
  await until(() => isLateSent);
  assert.equal(await server.get("/echo", POST), '200 {"a":1}');
});

test("Fastify", async () => {
  const { default: fastify } = await import("fastify");
  const late = Promise.withResolvers();
  let isLateSent = false;
  const app = fastify({ serverFactory: (handler) => createServer(limitListener(handler, LIMITS)) })
    .post("/spin", spin)
    .get("/late", async () => (await late.promise, isLateSent = true, "late"))
    .post("/echo", (request) => request.body);
  await app.ready();
  using server = await listenWith(app.server);
  assert.deepEqual(await Promise.all([server.get("/spin", POST), server.get("/late")]), [REFUSED, REFUSED]);
  late.resolve();
  await until(() => isLateSent);
  assert.equal(await server.get("/echo", POST), '200 {"a":1}');
});
