// A request that is answered through a ServerResponse.
import type { EventEmitter } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import process from "node:process";
import type { TaskLimits } from "../scope/task.ts";
import { Exchange, REFUSAL } from "./exchange.ts";

/** After the refusal, each of these would throw or emit an error. */
const WRITERS = [
  ...["write", "end", "writeHead", "flushHeaders", "addTrailers", "writeContinue", "writeEarlyHints"],
  ...["setHeader", "setHeaders", "appendHeader", "removeHeader"],
];

const nothing = (): void => {};

function mute(response: ServerResponse, reason: unknown): void {
  // This ends a pipe, or a wait for "drain".
  const fail = (): void => process.nextTick(() => response.emit("error", reason));
  for (const name of WRITERS) {
    Reflect.set(response, name, (...args: unknown[]) => {
      const callback = args.at(-1);
      if (typeof callback === "function") process.nextTick(callback);
      if (name !== "write") return response;
      fail();
      return false;
    });
  }
  // Middleware may have kept the real ones.
  response.on("error", nothing);
  // pipeline() would throw at a closed one. This way it fails as usual, and a source is not read for nothing.
  for (const name of ["closed", "destroyed"]) {
    Object.defineProperty(response, name, { get: () => false, set: nothing, configurable: true });
  }
  response.on("pipe", fail);
}

export class NodeExchange extends Exchange {
  /** There until it has closed. Middleware replaces the two methods, and may delay them or compress. */
  #open: Pick<ServerResponse, "writeHead" | "end"> & { response: ServerResponse } | undefined;

  constructor(request: IncomingMessage, response: ServerResponse, limits: TaskLimits) {
    super(request.method!, request.url!, limits);
    this.#open = { response, writeHead: response.writeHead, end: response.end };
    this.#adopt(request);
    this.#adopt(response);
    this.start(limits);
  }

  /** Its listeners would otherwise belong to the connection, and have no limit. */
  #adopt(emitter: EventEmitter): void {
    const { emit } = emitter;
    emitter.emit = (...args) => {
      const [event] = args;
      if (event === "close" && emitter === this.#open?.response) this.#close();
      if (emitter.listenerCount(event) === 0) return emit.apply(emitter, args);
      return this.call(() => emit.apply(emitter, args)) ?? true;
    };
  }

  #close(): void {
    if (this.#open!.response.writableEnded) this.finish();
    else this.hangUp();
    this.#open = undefined;
  }

  beforeTimeOut(): void {
    if (this.#open?.response.headersSent) this.finish();
  }

  /** This comes before the stop is thrown, and so before a framework that catches it can answer with a 500. */
  protected override announce(cancellation: { reason: unknown; elapsed: number }): void {
    if (this.#open && !this.#open.response.writableEnded) {
      const { response, writeHead, end } = this.#open;
      if (response.headersSent) response.destroy();
      else {
        for (const name of response.getHeaderNames()) response.removeHeader(name);
        const { status, type, text } = REFUSAL;
        // Express destroys the socket of a request that fails after its answer, and no other must be using it then.
        const headers = { "content-type": type, "content-length": text.length, connection: "close" };
        Reflect.apply(writeHead, response, [status, text, headers]);
        Reflect.apply(end, response, [text]);
      }
      mute(response, cancellation.reason);
    }
    super.announce(cancellation);
  }
}
