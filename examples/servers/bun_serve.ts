// A runaway request gets a 503, and Bun.serve serves on.
//
//   bun --preload evint/preempt examples/servers/bun_serve.ts
import { cancelScope, TimeoutError } from "evint";
import { fibonacci, lookUp, tryServer } from "../support/try_server.ts";

declare const Bun: {
  serve(options: { hostname: string; port: number; fetch(request: Request): Promise<Response> }): {
    port: number;
    stop(): Promise<void>;
  };
};

async function handle(request: Request): Promise<Response> {
  await lookUp();
  return new Response(String(fibonacci(Number(new URL(request.url).pathname.slice(1)))));
}

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: 0,
  async fetch(request) {
    try {
      // The request's own signal also stops the work when the client goes away.
      return await cancelScope({ timeout: 1000, signal: request.signal }, () => handle(request));
    } catch (error) {
      if (error instanceof TimeoutError) return new Response("Took too long", { status: 503 });
      throw error;
    }
  },
});

await tryServer("Bun.serve", server.port);
await server.stop();
