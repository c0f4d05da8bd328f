// One line limits every route of a Hono app. Run it with --preload evint/preempt.
import { limitFetch } from "evint/http";
import { Hono } from "hono";
import { serveFetch } from "../support/serve_fetch.ts";
import { fibonacci, lookUp, tryServer } from "../support/try_server.ts";

const app = new Hono().get("/:n", async (context) => {
  await lookUp();
  return context.text(String(fibonacci(Number(context.req.param("n")))));
});

const server = serveFetch(limitFetch(app.fetch, { busy: 200 }));
await tryServer("Hono", server.port);
await server.stop();
