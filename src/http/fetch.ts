import { callable } from "../common/validate.ts";
import { FetchExchange } from "./fetch_exchange.ts";
import { requestLimits } from "./exchange.ts";
import type { RequestLimits } from "./limits.ts";
import { limitsOfHandlers } from "./web_sockets.ts";

/**
 * Runs each request in a scope, which is named by its method and path. One that passes a limit gets a 503, or has
 * its response broken off if that has begun. A client that hangs up cancels its scope too. Other errors pass
 * through.
 *
 * @example
 * ```ts
 * import { limitFetch } from "evint/http";
 *
 * // For Deno.serve or Bun.serve. The handler may be the `fetch` of a Hono or Elysia app.
 * export default { fetch: limitFetch(() => new Response("Hello")) };
 * ```
 */
export function limitFetch<Rest extends unknown[]>(
  handler: (request: Request, ...rest: Rest) => Response | undefined | Promise<Response | undefined>,
  limits: RequestLimits = {},
): (request: Request, ...rest: Rest) => Promise<Response> {
  callable("handler", handler);
  const checked = requestLimits(limits);
  function limited(this: unknown, request: Request, ...rest: Rest): Promise<Response> {
    return new FetchExchange(request, checked).answer((request) => handler.call(this, request, ...rest));
  }
  limitsOfHandlers.set(limited, checked);
  return limited;
}
