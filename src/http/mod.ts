/**
 * Limits for the requests of a server, so that a runaway fails alone. They need checkpoints: preload evint/preempt.
 *
 * @example
 * ```ts
 * import { limitFetch } from "evint/http";
 *
 * const fetch = limitFetch(() => new Response("Hello"), { busy: 100 });
 * console.log((await fetch(new Request("http://localhost/"))).status);
 * ```
 *
 * @module
 */
import "../runtime/both.ts";
import { host } from "../runtime/current.ts";
import { limitSocketHandlers } from "./web_sockets.ts";

export { limitFetch } from "./fetch.ts";
export type { RequestLimits } from "./limits.ts";
export { limitListener } from "./listener.ts";

limitSocketHandlers();
host.surviveReloads();
