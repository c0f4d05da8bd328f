// A runaway request gets a 503, and Deno.serve or Bun.serve serves on. Run it with --preload evint/preempt.
import { limitFetch } from "evint/http";
import { serveFetch } from "../support/serve_fetch.ts";
import { fibonacci, lookUp, tryServer } from "../support/try_server.ts";

async function handle(request: Request): Promise<Response> {
  await lookUp();
  return new Response(String(fibonacci(Number(new URL(request.url).pathname.slice(1)))));
}

const server = serveFetch(limitFetch(handle));
await tryServer("limitFetch", server.port);
await server.stop();
