// The events of a WebSocket stay in the scope of the request that was upgraded. But Bun gives them to handlers of
// the server's, so there each call gets a scope, with the limits of the server's `fetch`.
import { host } from "../runtime/current.ts";
import type { TaskLimits } from "../scope/task.ts";
import { Exchange } from "./exchange.ts";

export const limitsOfHandlers = new WeakMap<object, TaskLimits>();

class SocketEvent extends Exchange {
  constructor(event: string, limits: TaskLimits) {
    super("WebSocket", event, limits);
    this.start(limits);
    // Nobody waits for an answer, so only `busy` counts.
    this.finish();
  }
}

export function limitSocketHandlers(): void {
  host.prepareServers((fetch) => {
    const limits = limitsOfHandlers.get(fetch);
    if (!limits) return undefined;
    const untimed = { ...limits, timeout: Infinity };
    return (event, handle) => new SocketEvent(event, untimed).call(handle);
  });
}
