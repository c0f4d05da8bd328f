// Both kinds of server, under requests that are answered, stream, yield, hang up or run away, also in a match.
import assert from "node:assert/strict";
import { subscribe } from "node:diagnostics_channel";
import { currentSignal, yieldNow } from "../../mod.ts";
import { REFUSED, sendRaw, serveWithFetch, serveWithListener } from "../requests/support.js";
import { delay, never, until } from "../support/helpers.js";
import { random, repeatFlat } from "./trial.js";

const LIMITS = { busy: 150, timeout: 600_000, cleanup: 1 };
const REQUESTS_PER_ROUND = 100;

let requests = 0, runaways = 0, waiting = 0, cancelled = 0, expected = 0;
subscribe("evint:cancel", () => cancelled++);

const ROUTES = {
  plain: (id) => id,
  waits: (id) => delay(random(5)).then(() => id),
  yields: async (id) => (await yieldNow(), id),
  // With more patterns, the heap would rise and fall with their cache.
  matches: (id) => new RegExp(`(?:a|b)*(\\d*${id % 10})$`).exec("ab".repeat(200) + id)[1],
  streams: (id) => ReadableStream.from([new TextEncoder().encode(id)]),
  async polls() {
    try {
      for (waiting++;;) await delay(1);
    } finally {
      assert.ok(currentSignal().aborted);
      waiting--;
    }
  },
  backtracks: () => (/^(\w+\s?)+$/.test("a".repeat(80) + "!"), never()),
};
const HEALTHY = ["plain", "waits", "yields", "matches", "streams"];

function answerTo(url) {
  const [route, id] = url.split("/").slice(-2);
  return ROUTES[route](id);
}

using fetching = serveWithFetch(async ({ url }) => new Response(await answerTo(url)), LIMITS);
using listening = await serveWithListener(
  async ({ url }, response) => response.end(await new Response(await answerTo(url)).text()),
  LIMITS,
);

async function round() {
  const server = random(2) ? fetching : listening;
  const impatient = sendRaw(server.port, "/polls/0");
  await until(() => waiting === 1);
  impatient.socket.destroy();
  // Few at once, or the client's pool of connections would grow.
  const clients = Array.from({ length: 4 }, async () => {
    for (let i = 0; i < REQUESTS_PER_ROUND / 4; i++) {
      const id = ++requests;
      assert.equal(await server.get(`/${HEALTHY[random(HEALTHY.length)]}/${id}`), `200 ${id}`);
    }
  });
  if (random(4) === 0) {
    assert.equal(await server.get("/backtracks/0"), REFUSED);
    runaways++, expected++;
  }
  await Promise.all(clients);
  await until(() => waiting === 0);
  assert.equal(cancelled, ++expected);
}

await repeatFlat(round, () => requests, () => `${requests} requests and ${runaways} runaways`);
