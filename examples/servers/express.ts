// One line limits every route of an Express app. Run it with --preload evint/preempt.
import { limitListener } from "evint/http";
import express from "express";
import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { fibonacci, lookUp, tryServer } from "../support/try_server.ts";

const app = express().get("/:n", async (request: { params: { n: string } }, response: ServerResponse) => {
  await lookUp();
  response.end(String(fibonacci(Number(request.params.n))));
});

const server = createServer(limitListener(app, { busy: 200 })).listen(0, "127.0.0.1");
await once(server, "listening");
await tryServer("Express", (server.address() as AddressInfo).port);
server.close().closeAllConnections();
