// The tree of async scopes, and what it means for one to end. supervisor.ts decides when that happens.
import { busyOwner, currentOwner, runAs } from "../../interrupt/async_context.ts";
import type { Place } from "../../interrupt/monitors.ts";
import { thisThread } from "../../interrupt/thread_state.ts";
import type { StopShield } from "../stop_shield.ts";
import { Stopper } from "../stopper.ts";
import type { Deadline } from "./deadlines.ts";

export interface Circumstances {
  /** The code that opened the inner scopes is being stopped, and may never get to handle their promises. */
  isCutShort: boolean;
  /** The signals' listeners have to wait until the running code has finished. */
  abortsLater: boolean;
}

const nothing = (): void => {};
const abort = ([controller, reason]: [AbortController, unknown]): void => controller.abort(reason);

export function currentScope(): AsyncScope | undefined {
  return currentOwner() as AsyncScope | undefined;
}

/** The last of these is taken for the scope of any code that has none. Only a test's time limit goes here. */
export const adopters: AsyncScope[] = [];

/** The scope that answers for the code which holds the thread. */
export function busyScope(): AsyncScope | undefined {
  const own = busyOwner() as AsyncScope | undefined;
  return adopters.length === 0 || own?.find(({ state }) => state !== "finished") ? own : adopters.at(-1);
}

export class AsyncScope {
  readonly shield: StopShield;
  readonly openedAt: number;
  readonly outcome: PromiseWithResolvers<unknown> = Promise.withResolvers();
  state: "open" | "finished" | "cancelled" = "open";
  deadline: Deadline<AsyncScope> | undefined;
  /** Set on the scope where a cancellation began, and not on those that it took along. */
  stopper: Stopper | undefined;
  /** The `callbackDepth` at which its function was called, for as long as that call lasts. */
  startDepth: number | undefined;
  /** The same for `nativeDepth`, and otherwise 0. */
  #nativeDepth = 0;
  /** Its promise has been handed out. A stack overflow can keep that from ever happening. */
  isClaimed = false;
  onStop: ((stop: Error) => void) | undefined;
  /** An open scope's parent is never a finished one, so that a chain of short scopes does not pile up. */
  #parent: AsyncScope | undefined;
  #children: Set<AsyncScope> | undefined;
  readonly #endings: Array<(scope: AsyncScope) => void> = [];
  readonly #controller = new AbortController();

  /** `around` must not be in a cancelled scope. */
  constructor(around: AsyncScope | undefined, shield: StopShield, now: number) {
    this.shield = shield;
    this.openedAt = now;
    this.#moveTo(around?.find(({ state }) => state === "open"));
  }

  #moveTo(parent: AsyncScope | undefined): void {
    this.#parent = parent;
    if (parent) (parent.#children ??= new Set()).add(this);
  }

  get parent(): AsyncScope | undefined {
    return this.#parent;
  }

  /** The first that matches of this scope and those around it. */
  find(matches: (scope: AsyncScope) => boolean): AsyncScope | undefined {
    // deno-lint-ignore no-this-alias
    let scope: AsyncScope | undefined = this;
    while (scope && !matches(scope)) scope = scope.#parent;
    return scope;
  }

  isWithin(outer: AsyncScope): boolean {
    return this.find((scope) => scope === outer) !== undefined;
  }

  /** The outermost scope whose cancellation covers this one's code. What a finished scope left counts too. */
  get cancelledBy(): AsyncScope | undefined {
    let outermost: AsyncScope | undefined;
    this.find((scope) => {
      if (scope.stopper) outermost = scope;
      // Nothing around an open scope has been cancelled.
      return scope.state === "open";
    });
    return outermost;
  }

  /** False inside critical(), in a callback that has interrupted the scope's code, and under its C calls. */
  isExposedAt({ nativeDepth }: Place): boolean {
    return thisThread.criticalDepth === 0 && thisThread.callbackDepth === (this.startDepth ?? 0) &&
      nativeDepth <= this.#nativeDepth;
  }

  run<T>(fn: (signal: AbortSignal) => T): T {
    this.startDepth = thisThread.callbackDepth;
    this.#nativeDepth = thisThread.nativeDepth;
    try {
      return runAs(this, fn, this.#controller.signal);
    } finally {
      this.startDepth = undefined;
      this.#nativeDepth = 0;
    }
  }

  onEnd(ending: (scope: AsyncScope) => void): void {
    this.#endings.push(ending);
  }

  #end(state: "finished" | "cancelled"): void {
    this.state = state;
    this.deadline?.close();
    this.deadline = this.#children = undefined;
    if (this.#parent) this.#parent.#children?.delete(this);
    while (this.#endings.length > 0) this.#endings.pop()!(this);
  }

  /** It must be open. Settling `outcome` is up to the caller. */
  finish(): void {
    if (this.#children) { for (const child of this.#children) child.#moveTo(this.#parent); }
    this.#end("finished");
  }

  /** It must be open. */
  cancel(reason: unknown, { isCutShort, abortsLater }: Circumstances): void {
    this.stopper = new Stopper(
      reason,
      "async",
      () => (currentScope() ?? busyScope())?.isWithin(this) ?? false,
    );
    const scopes: AsyncScope[] = [this];
    for (const scope of scopes) {
      for (const child of scope.#children ?? []) scopes.push(child);
      scope.#end("cancelled");
    }
    // A listener that spins belongs to its scope, like the rest of its code.
    const abortAll = (): void => scopes.forEach((scope) => runAs(scope, abort, [scope.#controller, reason]));
    // Queued first, so that no handler of a rejection finds its signal still unaborted.
    if (abortsLater) queueMicrotask(abortAll);
    for (const scope of scopes) {
      const isLost = !scope.isClaimed && scope.startDepth === undefined;
      if (isLost || (isCutShort && scope !== this)) scope.excuseRejection();
      scope.outcome.reject(reason);
    }
    if (!abortsLater) abortAll();
  }

  /** Its rejection will not count as unhandled. */
  excuseRejection(): void {
    this.outcome.promise.catch(nothing);
  }
}
