// One middleware gives every route of a Hono app a time limit. Run it with --preload evint/preempt.
import { cancelScope, TimeoutError } from "evint";
import { Hono } from "hono";
import { fibonacci, lookUp, tryServer } from "../support/try_server.ts";

declare const Bun: { serve(options: object): { port: number; stop(): Promise<void> } };

const app = new Hono();
app.use((_context, next) => cancelScope({ timeout: 1000 }, () => next()));
app.onError((error, context) =>
  error instanceof TimeoutError ? context.text("Took too long", 503) : context.text("Failed", 500)
);

app.get("/:n", async (context) => {
  await lookUp();
  return context.text(String(fibonacci(Number(context.req.param("n")))));
});

const address = { hostname: "127.0.0.1", port: 0 };
if ("Deno" in globalThis) {
  await using server = Deno.serve({ ...address, onListen() {} }, app.fetch);
  await tryServer("Hono", server.addr.port);
} else {
  const server = Bun.serve({ ...address, fetch: app.fetch });
  await tryServer("Hono", server.port);
  await server.stop();
}
