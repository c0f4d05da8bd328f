// A runaway request gets a 503, and Deno.serve serves on.
//
//   deno run --allow-all --preload evint/preempt examples/servers/deno_serve.ts
import { cancelScope, TimeoutError } from "evint";
import { fibonacci, lookUp, tryServer } from "../support/try_server.ts";

async function handle(request: Request): Promise<Response> {
  await lookUp();
  return new Response(String(fibonacci(Number(new URL(request.url).pathname.slice(1)))));
}

const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
  try {
    return await cancelScope({ timeout: 1000 }, () => handle(request));
  } catch (error) {
    if (error instanceof TimeoutError) return new Response("Took too long", { status: 503 });
    throw error;
  }
});

await tryServer("Deno.serve", server.addr.port);
await server.shutdown();
