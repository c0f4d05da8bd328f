// What limitFetch has to know of Bun.serve, and can find out in no plainer way.
import process from "node:process";
import { interceptCalls, interceptNew, patch } from "../../common/patch.ts";
import type { Host, SocketWrapper } from "../host.ts";
import { bun } from "./api.ts";

const SOCKET_EVENTS = ["open", "message", "drain", "close", "ping", "pong"];

interface ServeOptions {
  fetch?: object;
  /** Each is a handler, or has one for each method. */
  routes?: Record<string, object>;
  websocket?: Record<string, (...args: unknown[]) => unknown>;
}

/** Only the server may read these: for any other reader, Bun calls `pull` again and again. */
let directStreams: WeakSet<object> | undefined;
let sizeOf: (object: object) => number;
let emptySize: number;

/** It reads like `original`, whose getters keep their receiver. */
function withOverrides<T extends object>(original: T, overrides: object): T {
  return new Proxy({} as T, {
    get: (_, key) => Reflect.get(Object.hasOwn(overrides, key) ? overrides : original, key),
    has: (_, key) => key in original,
  });
}

function withWrappedHandlers(
  options: ServeOptions,
  wrapperFor: (fetch: object) => SocketWrapper | undefined,
): ServeOptions {
  const websocket = options?.websocket;
  if (!websocket) return options;
  const routes = Object.values(options.routes ?? {}).flatMap((
    route,
  ) => [route, ...Object.values(route ?? {})]);
  const wrapper = [options.fetch, ...routes].map(wrapperFor).find(Boolean);
  if (!wrapper) return options;
  const handlers = SOCKET_EVENTS.filter((event) => typeof websocket[event] === "function")
    .map((event) => [event, (...args: unknown[]) => wrapper(event, () => websocket[event](...args))]);
  return withOverrides(options, { websocket: withOverrides(websocket, Object.fromEntries(handlers)) });
}

export const prepareServers: Host["prepareServers"] = (wrapperFor) => {
  sizeOf = Reflect.get(process.getBuiltinModule("bun:jsc")!, "estimateShallowMemoryUsageOf");
  emptySize = sizeOf(new Response());
  interceptNew(globalThis, "ReadableStream", (construct, [source, ...rest]) => {
    if (source?.type !== "direct" || typeof source.pull !== "function") return construct(source, ...rest);
    // Unlike that of other streams, it would run in no context.
    const pull = process.getBuiltinModule("node:async_hooks").AsyncLocalStorage.bind(
      source.pull.bind(source),
    );
    const stream = construct(withOverrides(source, { pull }), ...rest);
    (directStreams ??= new WeakSet()).add(stream);
    return stream;
  });
  interceptCalls<{ reload(options: object): unknown }>(bun, "serve", (serve, [options, ...rest]) => {
    const server = serve(withWrappedHandlers(options, wrapperFor), ...rest);
    const { reload } = server;
    patch(server, "reload", {
      value: (given: object) => reload.call(server, withWrappedHandlers(given, wrapperFor)),
    });
    return server;
  });
};

export function hasStreamedBody(response: Response): boolean {
  // Only a text or bytes count towards the size. That settles the usual case in a twentieth of the time.
  if (sizeOf(response) - response.statusText.length > emptySize) return false;
  if (directStreams?.has(response.body!)) return false;
  let copy: Response;
  try {
    // Where middleware has passed `body` on to a new Response, this also makes that a text or a file again.
    copy = response.clone();
  } catch {
    // Its body has been used, which is for Bun to report.
    return false;
  }
  const isStream = bun.inspect(copy, { depth: 0 }).includes("\n  ReadableStream {");
  if (isStream) copy.body!.cancel().catch(() => {});
  return isStream;
}
