// Healthy requests under steady load, beside every kind of runaway, all on one pool.
import assert from "node:assert/strict";
import { detached } from "../../mod.ts";
import { delay, until } from "../support/helpers.js";
import { suite } from "../support/suite.js";
import { POSTGRES, startPostgres } from "./postgres.js";
import { nativeCall, REFUSED, sendRaw, serveWithFetch, serveWithListener, spin } from "./support.js";

const test = suite(import.meta.url, { preload: true, slow: true, needs: POSTGRES });

const LIMITS = { timeout: 2500, busy: 200, cleanup: 100 };
const CONNECTIONS = 5;

/** Each route resolves to a text, or to an async iterable of them. */
function routesOn(pool) {
  async function transaction(name, fn) {
    const client = await pool.connect();
    try {
      await client.query("begin");
      await client.query("insert into orders values ($1)", [name]);
      await fn(client);
      await client.query("commit");
      return "done";
    } catch (error) {
      await client.query("rollback");
      throw error;
    } finally {
      client.release();
    }
  }
  let shared;
  const node = {
    kids: async () => (await pool.query("select pg_sleep(0.001)"), await delay(500), [node, node]),
  };
  const walk = (parent) => parent.kids().then((kids) => Promise.all(kids.map(walk)));
  return {
    order: () => transaction("healthy", () => {}),
    large: async () => `${(await pool.query("select g, now() from generate_series(1, 20000) g")).rowCount}`,
    shared: () => shared ??= detached(async () => (await delay(600), await pool.query("select"), "shared")),

    spin: () => transaction("spin", spin),
    native: async () => (await pool.query("select"), nativeCall(300), "too late"),
    microtasks: () =>
      transaction("microtasks", async () => {
        for (;;) await null;
      }),
    retry: () =>
      transaction("retry", async () => {
        for (;;) await Promise.resolve().then(spin).catch(() => delay(1));
      }),
    poll: () =>
      transaction("poll", async (client) => {
        for (;;) await client.query("select pg_sleep(0.02)");
      }),
    fanOut: () => walk(node),
    afterwards: () => (setTimeout(transaction, 10, "afterwards", spin), "accepted"),
    async *stream() {
      yield "first";
      await transaction("stream", spin);
    },
  };
}

const FRAMEWORKS = {
  async Hono(routes) {
    const [{ Hono }, { streamText }] = await Promise.all([import("hono"), import("hono/streaming")]);
    const app = new Hono().get("/:name", async (context) => {
      const result = await routes[context.req.param("name")]();
      if (typeof result === "string") return context.text(result);
      return streamText(context, async (stream) => {
        for await (const chunk of result) await stream.write(chunk);
      });
    });
    return serveWithFetch(app.fetch, LIMITS);
  },
  async Express(routes) {
    const { default: express } = await import("express");
    const app = express().get("/:name", async (request, response) => {
      const result = await routes[request.params.name]();
      if (typeof result === "string") return response.send(result);
      for await (const chunk of result) response.write(chunk);
    });
    return serveWithListener(app, LIMITS);
  },
};

for (const [name, serve] of Object.entries(FRAMEWORKS)) {
  test(`${name} and pg: no healthy request fails, and no connection is lost or left in a transaction`, async () => {
    const { default: pg } = await import("pg");
    await using postgres = await startPostgres();
    const inspector = new pg.Client(postgres.options);
    await inspector.connect();
    await inspector.query("create table orders (name text)");
    const pool = new pg.Pool({ ...postgres.options, max: CONNECTIONS, idleTimeoutMillis: 0 });
    let lost = 0;
    pool.on("remove", () => lost++);
    using server = await serve(routesOn(pool));
    const ask = (route) => server.get(`/${route}`).catch(() => "broken off");

    // These come first, so that it is they that open the connections and start the shared work.
    const impatient = sendRaw(server.port, "/shared");
    const RUNAWAYS = ["poll", "fanOut", "spin", "native", "microtasks", "retry"];
    const runaways = Promise.all(
      [...RUNAWAYS, "stream", "afterwards"].map((route, i) =>
        delay(i < 2 ? 0 : 200 * (i - 2)).then(() => ask(route))
      ),
    );
    await until(() => pool.totalCount > 0);
    impatient.socket.destroy();
    let isOver = false;
    const answers = { order: [], large: [], shared: [] };
    const load = ["order", "order", "order", "order", "large", "shared"].map(async (route) => {
      while (!isOver) answers[route].push(await ask(route)), await delay(route === "order" ? 0 : 100);
    });
    assert.deepEqual(await runaways, [...RUNAWAYS.map(() => REFUSED), "broken off", "200 accepted"]);
    await delay(300);
    isOver = true;
    await Promise.all(load);
    const kinds = Object.values(answers).map((all) => [...new Set(all)]);
    assert.deepEqual(kinds, [["200 done"], ["200 20000"], ["200 shared"]]);

    await until(() => pool.idleCount === pool.totalCount);
    assert.deepEqual([pool.totalCount, lost], [CONNECTIONS, 0]);
    const rowsOf = async (text) => (await inspector.query(text)).rows;
    assert.deepEqual(await rowsOf("select from pg_stat_activity where state like 'idle in%'"), []);
    assert.deepEqual(await rowsOf("select name, count(*)::int from orders group by name"), [{
      name: "healthy",
      count: answers.order.length,
    }]);
    await Promise.all([pool.end(), inspector.end()]);
  });
}
