// One middleware gives every route of an Express app a time limit. Run it with --preload evint/preempt.
import { cancelScope, TimeoutError } from "evint";
import express from "express";
import { AsyncResource } from "node:async_hooks";
import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { fibonacci, lookUp, tryServer } from "../support/try_server.ts";

type Next = (error?: unknown) => void;

function refuse(response: ServerResponse): void {
  if (!response.headersSent) response.writeHead(503).end("Took too long");
  else if (!response.writableEnded) response.destroy();
}

const app = express();
app.use((request: IncomingMessage, response: ServerResponse, next: Next) => {
  cancelScope({ timeout: 1000 }, () => {
    // Otherwise the listeners for the request's body would belong to the connection, and have no limit.
    request.emit = AsyncResource.bind(request.emit.bind(request));
    // next() does not wait for the route, so the scope lasts until the response has gone.
    return new Promise((resolve) => (response.on("close", resolve), next()));
  }).catch(() => refuse(response));
});

app.get("/:n", async (request: { params: { n: string } }, response: ServerResponse) => {
  await lookUp();
  response.end(String(fibonacci(Number(request.params.n))));
});

// Express also catches what was thrown into the route.
app.use((error: unknown, _request: IncomingMessage, response: ServerResponse, next: Next) => {
  if (error instanceof TimeoutError) refuse(response);
  else next(error);
});

const server = app.listen(0, "127.0.0.1");
await once(server, "listening");
await tryServer("Express", server.address().port);
server.close().closeAllConnections();
