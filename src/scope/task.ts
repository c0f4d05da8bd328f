// An async scope as its caller has it: a promise and a signal, which hear of a cancellation at once.
import { signalOption } from "../common/signal_names.ts";
import { duration, knownOptions, optionalAbortSignal } from "../common/validate.ts";
import { Interrupt } from "../interrupt/interrupt.ts";
import { openStorage, runAs } from "../thread/async_context.ts";
import { awaitTurn, watchTurns } from "../thread/turns.ts";
import { keepAlive, openWakeup } from "../thread/wakeup.ts";
import type { CancelOptions } from "./cancel_options.ts";
import { stopShield } from "./policy.ts";
import { type Caller, type Limits, Scope } from "./scope.ts";
import { supervisor } from "./supervisor.ts";
import type { TriggerSource } from "./triggers.ts";

/** Keeps the process running while a scope is waiting for its deadline or its signal. */
const keeper = {
  count: 0,
  isKeeping: false,
  set(isKeeping: boolean): void {
    keepAlive(keeper, isKeeping);
    watchTurns(keeper, isKeeping);
    keeper.isKeeping = isKeeping;
  },
  /** It is left until a turn, since a series of scopes would otherwise switch it on and off for each. */
  letGo: (): void => void (keeper.count === 0 && keeper.set(false)),
};

export interface TaskLimits extends Omit<Limits, "grace"> {
  readonly on?: TriggerSource;
  readonly signal?: AbortSignal;
}

export function limitsOf(options: CancelOptions, keys: readonly string[]): TaskLimits {
  const { timeout = Infinity, shield, on, signal } = knownOptions(options, keys);
  return {
    timeout: duration("timeout", timeout),
    shield: stopShield(shield, timeout),
    on: on === undefined || on instanceof Interrupt ? on : signalOption("on", on),
    signal: optionalAbortSignal(signal),
  };
}

export class Task implements Caller {
  readonly scope: Scope;
  readonly outcome: PromiseWithResolvers<unknown> = Promise.withResolvers();
  /** Its promise has been handed out. A stack overflow can keep that from ever happening. */
  isClaimed = false;
  readonly #controller = new AbortController();
  #reason: unknown;
  #keepsRunning = false;

  /** `around` must not be in a cancelled scope. */
  constructor(around: Scope | undefined, limits: TaskLimits) {
    const { timeout, shield, on, signal } = limits;
    openWakeup();
    openStorage();
    // It outlives its sources, and must not keep them.
    const scope = this.scope = new Scope("async", around, { timeout, grace: Infinity, shield });
    try {
      scope.caller = this;
      // If another scope turns out to be a runaway, this tells that it has not held the thread since before.
      awaitTurn();
      if (timeout < Infinity) supervisor.setDeadline(scope, timeout, scope.openedAt);
      if (signal) supervisor.cancelOn(scope, signal);
      if (on !== undefined) supervisor.cancelOn(scope, on);
      if (timeout === Infinity && on === undefined) return;
      if (!keeper.isKeeping) keeper.set(true);
      // These come last, so that a stack overflow in here cannot keep the process running for good.
      this.#keepsRunning = true;
      keeper.count++;
    } catch (error) {
      supervisor.finish(scope);
      throw error;
    }
  }

  run<T>(fn: (signal: AbortSignal) => T): T {
    const { scope } = this;
    scope.enter();
    try {
      return runAs(scope, fn, this.#controller.signal);
    } finally {
      scope.isOnStack = false;
      scope.callbackDepth = scope.nativeDepth = 0;
    }
  }

  /** False if a cancellation has come first. Otherwise settling `outcome` is up to the caller. */
  finish(): boolean {
    if (this.scope.state !== "open") return false;
    supervisor.finish(this.scope);
    this.#stopKeeping();
    return true;
  }

  #stopKeeping(): void {
    if (this.#keepsRunning && --keeper.count === 0) awaitTurn(keeper.letGo);
    this.#keepsRunning = false;
  }

  reject(reason: unknown, isCutShort: boolean): void {
    if (isCutShort || !(this.isClaimed || this.scope.isOnStack)) this.markHandled();
    this.outcome.reject(this.#reason = reason);
    this.#stopKeeping();
  }

  /** A listener that spins belongs to the scope, like the rest of its code. */
  abort(): void {
    runAs(this.scope, (reason) => this.#controller.abort(reason), this.#reason);
  }

  markHandled(): void {
    this.outcome.promise.catch(() => {});
  }
}
