// A request that is answered with a Response.
import { setTimeout } from "node:timers";
import { isThenable } from "../common/validate.ts";
import { host } from "../runtime/current.ts";
import { noteForeignStop } from "../scope/stray_stops.ts";
import { supervisor } from "../scope/supervisor.ts";
import type { TaskLimits } from "../scope/task.ts";
import { runUnowned } from "../thread/async_context.ts";
import { currentTime } from "../thread/thread_state.ts";
import { Exchange, REFUSAL } from "./exchange.ts";

/** A request's own signal costs more than a quick request does, so it is listened to only after this long. */
const QUICK = 20;

/** Those that wait for their handlers, and do not listen yet. The oldest comes first. */
const deaf = new Set<FetchExchange>();
let isSweepDue = false;

function sweep(): void {
  const before = currentTime() - QUICK;
  for (const exchange of deaf) {
    if (exchange.scope.openedAt > before) break;
    deaf.delete(exchange);
    exchange.listen();
  }
  isSweepDue = false;
  if (deaf.size > 0) sweepSoon();
}

function sweepSoon(): void {
  runUnowned(() => setTimeout(sweep, QUICK).unref());
  isSweepDue = true;
}

const refusal = (): Response =>
  new Response(REFUSAL.text, { status: REFUSAL.status, headers: { "content-type": REFUSAL.type } });

export class FetchExchange extends Exchange {
  /** These two are there while it waits for its handler. */
  #request: Request | undefined;
  #resolve: ((response: Response) => void) | undefined;
  /** This is there while a stream is being sent. */
  #breakOff: ((reason: unknown) => void) | undefined;
  readonly #isHead: boolean;

  constructor(request: Request, limits: TaskLimits) {
    const { method } = request;
    super(method, request.url, limits);
    this.#request = request;
    this.#isHead = method === "HEAD";
  }

  answer(handler: (request: Request) => unknown): Promise<Response> {
    const { limits } = this.scope;
    // Otherwise `busy` comes first, and a handler that answers at once needs no deadline.
    const startsNow = limits.timeout < limits.busy!;
    if (startsNow) this.start(limits);
    let result: unknown;
    try {
      result = this.run(handler, this.#request!);
      if (result instanceof Response || !isThenable(result)) return Promise.resolve(this.#succeed(result));
    } catch (error) {
      return this.#end() ? Promise.reject(noteForeignStop(error, this.name)) : Promise.resolve(refusal());
    }
    const { promise, resolve, reject } = Promise.withResolvers<Response>();
    if (this.scope.state === "open") {
      if (!startsNow) this.start(limits);
      this.#resolve = resolve;
      deaf.add(this);
      if (!isSweepDue) sweepSoon();
    } else resolve(refusal());
    Promise.resolve(result).then(
      (value) => resolve(this.#succeed(value)),
      (error) => this.#end() ? reject(noteForeignStop(error, this.name)) : resolve(refusal()),
    );
    return promise;
  }

  listen(): void {
    const request = this.#request!;
    // Deno aborts the signal of a request that is upgraded, and of any once it has been answered.
    if (request.headers.has("upgrade")) return;
    const onAbort = (): void => void (this.#resolve && this.hangUp());
    if (request.signal.aborted) onAbort();
    else request.signal.addEventListener("abort", onAbort);
  }

  /** Ends the wait for the handler. False if the scope has been cancelled. */
  #end(): boolean {
    supervisor.cancelIfNoticed(this.scope);
    this.#stopWaiting();
    return this.finish();
  }

  #stopWaiting(): void {
    if (this.#resolve) deaf.delete(this);
    this.#request = this.#resolve = undefined;
  }

  #succeed(result: unknown): Response {
    const isInTime = this.#end();
    // What fetch() has returned runs none of the scope's code, and a copy would lose how it was decoded.
    const isStream = result instanceof Response && !(isInTime && result.url) &&
      host.hasStreamedBody(result) &&
      !result.body!.locked;
    if (isInTime) return isStream ? this.#guarded(result) : result as Response;
    // Its source may hold a file or a cursor.
    if (isStream) this.run(() => result.body!.cancel(this.signal!.reason), undefined).catch(() => {});
    return refusal();
  }

  /**
   * Reads the body as the scope's code, which Deno would not. It also fails once the scope is cancelled: a
   * framework may catch the stop and end the stream, and the client would take half a body for the whole.
   */
  #guarded(response: Response): Response {
    const reader = response.body!.getReader();
    let left = Number(response.headers.get("content-length") ?? Infinity);
    const cancel = (reason: unknown): Promise<void> => {
      this.#breakOff = undefined;
      return this.run(() => reader.cancel(reason), undefined).catch(() => {});
    };
    const body = new ReadableStream({
      start: (controller) => {
        this.#breakOff = (reason) => (controller.error(reason), cancel(reason));
      },
      pull: async (controller) => {
        const { done, value } = await this.run(() => reader.read(), undefined);
        if (!this.#breakOff) return;
        if (done) this.#breakOff = void controller.close();
        else controller.enqueue(value);
        left -= value?.byteLength ?? 0;
      },
      cancel: (reason) => {
        const cancelled = cancel(reason);
        // The runtime also drops a body that it has no more use for.
        if (!this.#isHead && left > 0) this.hangUp();
        return cancelled;
      },
    }, { highWaterMark: 0 });
    return new Response(body, response);
  }

  override reject(reason: unknown, isCutShort: boolean): void {
    super.reject(reason, isCutShort);
    this.#resolve?.(refusal());
    this.#stopWaiting();
  }

  protected override announce(cancellation: { reason: unknown; elapsed: number }): void {
    super.announce(cancellation);
    this.#breakOff?.(cancellation.reason);
  }
}
