// Deno.serve or Bun.serve, on a free port of the loopback interface.
export type Handler = (request: Request) => Response | Promise<Response>;

interface Server {
  port: number;
  stop(): Promise<void>;
}

declare const Bun: { serve(options: object): Server };

export function serveFetch(fetch: Handler): Server {
  const address = { hostname: "127.0.0.1", port: 0 };
  if (!("Deno" in globalThis)) return Bun.serve({ ...address, fetch });
  const server = Deno.serve({ ...address, onListen() {} }, fetch);
  return { port: server.addr.port, stop: () => server.shutdown() };
}
