// The scope of one request, whichever interface has brought it.
import { stops } from "../common/stops.ts";
import { knownOptions } from "../common/validate.ts";
import { isLive } from "../scope/scope.ts";
import { supervisor } from "../scope/supervisor.ts";
import { limitsOf, Task, type TaskLimits } from "../scope/task.ts";
import type { RequestLimits } from "./limits.ts";

const OPTIONS = ["timeout", "busy", "cleanup", "shield"];

export const REFUSAL = { status: 503, type: "text/plain; charset=utf-8", text: "Service Unavailable" };

export function requestLimits(given: RequestLimits): TaskLimits {
  const { timeout = 30_000, busy = 1000, cleanup = 5000, shield } = knownOptions(given, OPTIONS, "limits");
  const limits = limitsOf({ timeout, busy, cleanup, shield }, OPTIONS);
  // Only a scope with such a limit outlasts the start of the response.
  return { ...limits, busy: limits.busy ?? Number.MAX_VALUE };
}

/** A query may hold secrets, and so may what comes before the path in a whole URL. */
function pathOf(url: string): string {
  const [target] = url.split("?", 1)[0].split("#", 1);
  const host = target.startsWith("/") ? -1 : target.indexOf("://");
  if (host < 0) return target;
  const path = target.indexOf("/", host + "://".length);
  return path < 0 ? "/" : target.slice(path);
}

/** It is in no other scope: one in which the server was started has merely opened that. */
export abstract class Exchange extends Task {
  readonly #method: string;
  readonly #url: string;

  constructor(method: string, url: string, limits: TaskLimits) {
    super(undefined, limits);
    this.#method = method;
    this.#url = url;
  }

  get name(): string {
    return `${this.#method} ${pathOf(this.#url)}`;
  }

  /** Calls `fn` as the scope's code. Its stop must not get into the runtime. */
  call<T>(fn: () => T): T | undefined {
    try {
      return this.run(fn, undefined);
    } catch (error) {
      if (!this.scope.stopper || stops.get(error as object) !== this.scope.stopper) throw error;
    }
  }

  hangUp(): void {
    if (!isLive(this.scope)) return;
    supervisor.cancel(this.scope, new DOMException("The client has hung up", "AbortError"), false);
  }
}
