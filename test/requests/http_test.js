import assert from "node:assert/strict";
import { pipeline, Readable } from "node:stream";
import { Elysia } from "elysia";
import { Hono } from "hono";
import { cors } from "hono/cors";
import { streamText } from "hono/streaming";
import { currentSignal } from "../../mod.ts";
import { limitFetch, limitListener } from "../../src/http/mod.ts";
import { delay, never, rejectionOf, until } from "../support/helpers.js";
import { runtime } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { collect, REFUSED, sendRaw, serveWithFetch, serveWithListener, spin } from "./support.js";

const test = suite(import.meta.url, { preload: true });

const bytes = (text) => new TextEncoder().encode(text);

/** Each serves `route(path, reply)`. A reply is either `end(text)`, or `stream(next)` for chunks until there is none. */
const INTERFACES = {
  limitFetch: (route, limits) =>
    serveWithFetch((request) =>
      route(new URL(request.url).pathname, {
        end: (text) => new Response(text),
        stream: (next) =>
          new Response(
            new ReadableStream({
              async pull(controller) {
                const chunk = await next();
                chunk ? controller.enqueue(bytes(chunk)) : controller.close();
              },
            }, { highWaterMark: 0 }),
          ),
      }), limits),
  limitListener: (route, limits) =>
    serveWithListener((request, response) =>
      route(request.url, {
        end: (text) => response.setHeader("late", "yes").writeHead(200).end(text),
        async stream(next) {
          for (let chunk; (chunk = await next());) response.write(chunk);
          response.end();
        },
      }), limits),
};

for (const [name, serve] of Object.entries(INTERFACES)) {
  test(`${name}: a runaway or a late request gets a 503, and its late answer is dropped`, async () => {
    const cancelled = collect("evint:cancel", ({ name, reason }) => `${name} ${reason.limit}`);
    let answer;
    const routes = {
      "/now": spin,
      "/later": async () => (await delay(1), spin()),
      "/late": async (reply) => (await new Promise((resolve) => answer = resolve), reply.end("late")),
      "/fine": (reply) => reply.end("fine"),
    };
    using server = await serve((path, reply) => routes[path.split("?")[0]](reply), {
      busy: 100,
      timeout: 500,
    });
    for (const path of ["/now?secret", "/later", "/late"]) assert.equal(await server.get(path), REFUSED);
    answer();
    assert.equal(await server.get("/fine"), "200 fine");
    assert.deepEqual(cancelled, ["GET /now busy", "GET /later busy", "GET /late timeout"]);
  }, { slow: true });

  test(`${name}: a body may take longer than the timeout, but one that spins is broken off`, async () => {
    using server = await serve((path, reply) => {
      let count = 0;
      return reply.stream(async () => {
        if (count++ === 0) return "a";
        await delay(path === "/slow" ? 200 : 20);
        return path === "/spin" ? spin() : count < 4 && "b";
      });
    }, { busy: 100, timeout: 300 });
    const broken = rejectionOf(server.get("/spin"));
    assert.equal(await server.get("/slow"), "200 abb");
    await broken;
  }, { slow: true });

  test(`${name}: a client that hangs up aborts the signal, and one that is answered does not`, async () => {
    const signals = {};
    let isPolling = true;
    using server = await serve(async (path, reply) => {
      signals[path] = currentSignal();
      if (path === "/answered") return await delay(80), reply.end("ok");
      if (path === "/streamed") return reply.stream(() => delay(5).then(() => "more"));
      try {
        for (;;) await delay(5);
      } finally {
        isPolling = false;
      }
    }, { cleanup: 10 });
    assert.equal(await server.get("/answered"), "200 ok");
    for (const path of ["/waiting", "/streamed"]) {
      const client = sendRaw(server.port, path);
      await until(() => path === "/waiting" ? signals[path] : client.text);
      client.socket.destroy();
      await until(() => signals[path].aborted);
      assert.equal(signals[path].reason.name, "AbortError");
    }
    await until(() => !isPolling);
    assert.equal(signals["/answered"].aborted, false);
  });

  test(`${name}: work that goes on after the answer is stopped, and the connection serves on`, async () => {
    const cancelled = collect("evint:cancel", ({ name, reason }) => [name, reason.message]);
    using server = await serve((path, reply) => (path !== "/" && setTimeout(spin, 10), reply.end("ok")), {
      busy: 100,
    });
    const client = sendRaw(server.port, "http://localhost/a%0Ab%25s%c?q=1");
    await until(() => cancelled.length > 0);
    client.socket.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
    await until(() => client.text.split("200 OK").length === 3);
    client.socket.destroy();
    assert.deepEqual(cancelled, [["GET /a%0Ab%25s%c", "GET /a%0Ab%25s%c: Held the thread for 100 ms"]]);
  });
}

test("limitFetch passes on arguments, results and other errors, and refuses bad limits", async () => {
  const request = new Request("http://localhost/");
  const response = new Response("same");
  assert.equal(await limitFetch((given, more) => given === request && more)(request, response), response);
  assert.equal(await limitFetch(() => {})(request), undefined);
  for (const fail of [() => assert.fail("mine"), () => Promise.reject(new Error("mine"))]) {
    await assert.rejects(limitFetch(fail)(request), /mine/);
  }
  assert.equal((await limitFetch(spin, { timeout: 10, busy: Infinity })(request)).status, 503);
  assert.equal((await limitFetch(never, { timeout: 10 })(request)).status, 503);
  for (const limit of [limitFetch, limitListener]) {
    assert.throws(() => limit({}), /^TypeError: (handler|listener) must be a function/);
    assert.throws(() => limit(spin, { on: "SIGINT" }), /^TypeError: A key of limits must be one of/);
    assert.throws(() => limit(spin, { busy: NaN }), /^RangeError: busy must be/);
  }
});

test("Hono: a stream whose stop it has caught is broken off, and a text keeps its length", async () => {
  const app = new Hono().use(cors()).get("/text", (context) => context.text("text"))
    .get(
      "/spin",
      (context) => streamText(context, async (stream) => (await stream.write("a"), await delay(20), spin())),
    );
  using server = serveWithFetch(app.fetch, { busy: 100 });
  await assert.rejects(server.get("/spin"));
  const client = sendRaw(server.port, "/text");
  await until(() => client.text.includes("\r\n\r\n"));
  client.socket.destroy();
  if (runtime === "bun") assert.match(client.text, /content-length: 4/i);
  assert.equal(await server.get("/text"), "200 text");
});

test("Elysia", async () => {
  const app = new Elysia().get("/spin", async () => (await delay(1), spin()))
    .post("/echo/:name", async ({ body, params, query }) => `${await params.name} ${query.q} ${body}`)
    .get("/stream", async function* () {
      for (const chunk of "abc") yield await bytes(chunk);
    });
  await app.fetch(new Request("http://localhost/"));
  using server = serveWithFetch(app.fetch, { busy: 200 });
  assert.equal(await server.get("/spin"), REFUSED);
  assert.equal(
    await server.get("/echo/a?q=b", { method: "POST", headers: { "content-type": "text/plain" }, body: "c" }),
    "200 a b c",
  );
  assert.equal(await server.get("/stream"), "200 abc");
}, { slow: true });

test("a WebSocket's handler is stopped, and others serve on", async () => {
  const onMessage = (socket, text) => text === "spin" ? spin() : socket.send(text);
  const fetch = limitFetch(async (request, server) => {
    // Long enough for evint to listen for a hang-up.
    await delay(60);
    if (runtime === "bun") return void server.upgrade(request);
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = ({ data }) => onMessage(socket, data);
    return response;
  }, { busy: 100 });
  const address = { hostname: "127.0.0.1", port: 0 };
  const server = runtime === "bun"
    ? Bun.serve({ ...address, fetch, websocket: { message: onMessage } })
    : Deno.serve({ ...address, onListen() {} }, fetch);
  const cancelled = collect("evint:cancel");
  const heard = [];
  const sockets = ["spin", "hello"].map((text) => {
    const socket = new WebSocket(`ws://127.0.0.1:${server.port ?? server.addr.port}/`);
    return Object.assign(socket, {
      onopen: () => socket.send(text),
      onmessage: ({ data }) => heard.push(data),
    });
  });
  await until(() => cancelled.length > 0 && heard.length > 0);
  assert.deepEqual([cancelled.map(({ reason }) => reason.limit), heard], [["busy"], ["hello"]]);
  for (const socket of sockets) socket.close();
  await (server.stop?.(true) ?? server.shutdown());
});

test("limitListener: a late pipe neither ends the process nor drains its source", async () => {
  const late = Promise.withResolvers();
  let chunks = 0;
  const endless = () =>
    Readable.from(function* () {
      for (;;) yield `${++chunks}`;
    }());
  const [piped, lined] = [endless(), endless()];
  let failure;
  using server = await serveWithListener(async (request, response) => {
    await late.promise;
    if (request.url === "/pipe") piped.pipe(response);
    else pipeline(lined, response, (error) => failure = error);
  }, { timeout: 50 });
  assert.deepEqual(await Promise.all(["/pipe", "/pipeline"].map((path) => server.get(path))), [
    REFUSED,
    REFUSED,
  ]);
  await delay(20);
  late.resolve();
  await until(() => failure);
  await delay(50);
  assert.deepEqual([failure.name, lined.destroyed], ["TimeoutError", true]);
  assert.ok(chunks < 100, `${chunks}`);
});

if (runtime === "bun") {
  test("Bun: a direct stream is pulled once, and stopped if it spins", async () => {
    const cancelled = collect("evint:cancel");
    using server = serveWithFetch(({ url }) =>
      new Response(
        new ReadableStream({
          type: "direct",
          pull(sink) {
            sink.write("a");
            setTimeout(() => (sink.write("b"), sink.end(), url.endsWith("spin") && spin()), 10);
          },
        }),
      ), { busy: 100 });
    assert.equal(await server.get("/"), "200 ab");
    await server.get("/spin");
    await until(() => cancelled.length > 0);
  });

  test("Bun: WebSocket handlers keep their limit under routes, and after a reload", async () => {
    const cancelled = collect("evint:cancel", ({ name }) => name);
    const options = new class {
      #address = "127.0.0.1";
      get hostname() {
        return this.#address;
      }
      port = 0;
      routes = { "/": { GET: limitFetch((request, server) => void server.upgrade(request), { busy: 100 }) } };
      websocket = { open: spin, message() {} };
    }();
    using server = Bun.serve(options);
    for (const count of [1, 2]) {
      const socket = new WebSocket(`ws://127.0.0.1:${server.port}/`);
      await until(() => cancelled.length === count);
      socket.close();
      server.reload(options);
    }
    assert.deepEqual([server.hostname, cancelled], ["127.0.0.1", ["WebSocket open", "WebSocket open"]]);
  });
}
