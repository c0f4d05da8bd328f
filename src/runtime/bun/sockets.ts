// Bun runs a socket's events in the async context of the code that has connected it. A pool's connection would so
// belong for good to the request that has opened it, and a stop would be thrown into its parser.
import type { Socket } from "node:net";
import process from "node:process";
import { interceptCalls, replace } from "../../common/patch.ts";
import type { Host } from "../host.ts";
import { bun } from "./api.ts";

const CONNECTING = "net.client.socket";

export const detachSockets: Host["detachSockets"] = (detach) => {
  interceptCalls(bun, "connect", (connect, args) => detach(() => connect(...args)));
  // node:net takes milliseconds to load, so this waits for the program to use it.
  const { subscribe, unsubscribe } = process.getBuiltinModule("node:diagnostics_channel");
  subscribe(CONNECTING, function onFirstSocket(): void {
    unsubscribe(CONNECTING, onFirstSocket);
    replace(
      process.getBuiltinModule("node:net").Socket.prototype,
      "emit",
      (emit) =>
        function (this: Socket, ...args: unknown[]): boolean {
          return detach(() => Reflect.apply(emit, this, args));
        },
    );
  });
};
