import type { RequestListener } from "node:http";
import { callable } from "../common/validate.ts";
import { requestLimits } from "./exchange.ts";
import type { RequestLimits } from "./limits.ts";
import { NodeExchange } from "./node_exchange.ts";

/**
 * As `limitFetch`, for `node:http`: pass it an Express app, or the handler that Fastify gives to `serverFactory`.
 * The events of the request and of its response belong to the scope. What the listener writes after a 503 is
 * dropped.
 *
 * @example
 * ```ts
 * import { limitListener } from "evint/http";
 * import { createServer } from "node:http";
 *
 * const server = createServer(limitListener((_request, response) => response.end("Hello")));
 * ```
 */
export function limitListener(listener: RequestListener, limits: RequestLimits = {}): RequestListener {
  callable("listener", listener);
  const checked = requestLimits(limits);
  return function (this: unknown, request, response): unknown {
    return new NodeExchange(request, response, checked).call(() => listener.call(this, request, response));
  };
}
