// An async scope, with what hears of its cancellation at once: its opener, its signal and the diagnostics channel.
import type { Channel } from "node:diagnostics_channel";
import process from "node:process";
import { isFirstNotice } from "../../ffi/first_notice.ts";
import { signalOption } from "../common/signal_names.ts";
import { duration, knownOptions, optionalAbortSignal, wrongType } from "../common/validate.ts";
import { Interrupt } from "../interrupt/interrupt.ts";
import { host } from "../runtime/current.ts";
import { openStorage, runAs, runUnowned, saveContext } from "../thread/async_context.ts";
import { runAsHolder } from "../thread/holder.ts";
import { currentTime, hasCheckpoints } from "../thread/thread_state.ts";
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

const NO_CHECKPOINTS =
  "evint: warning: no code with checkpoints has been loaded, so the limit `busy` sees only " +
  "calls of checkpoint(). Preload evint/preempt";

export interface TaskLimits extends Limits {
  readonly on?: TriggerSource;
  readonly signal?: AbortSignal;
}

export function limitsOf(options: CancelOptions, keys: readonly string[]): TaskLimits {
  const { timeout = Infinity, busy = Infinity, cleanup = Infinity, shield, on, signal, name } = knownOptions(
    options,
    keys,
  );
  if (name !== undefined && typeof name !== "string") throw wrongType("name", "a string", name);
  return {
    timeout: duration("timeout", timeout),
    busy: duration("busy", busy) < Infinity ? busy : undefined,
    cleanup: duration("cleanup", cleanup),
    grace: Infinity,
    shield: stopShield(shield, Math.min(timeout, busy)),
    on: on === undefined || on instanceof Interrupt ? on : signalOption("on", on),
    signal: optionalAbortSignal(signal),
  };
}

let cancellations: Channel | undefined;
let leastBusy = Infinity;

/** Call it before starting a clock: the first time takes milliseconds. */
function prepare({ busy = Infinity }: Limits): void {
  if (!cancellations) {
    openWakeup();
    openStorage();
    host.detachSockets(runUnowned);
    supervisor.followSteps();
    cancellations = process.getBuiltinModule("node:diagnostics_channel").channel("evint:cancel");
  }
  if (busy >= leastBusy) return;
  supervisor.watchBusy(busy);
  if (!hasCheckpoints() && isFirstNotice(NO_CHECKPOINTS)) console.error(NO_CHECKPOINTS);
  leastBusy = busy;
}

const callNow = (fn: () => void): void => fn();

export abstract class Task implements Caller {
  readonly scope: Scope;
  abstract readonly name: string | undefined;
  #controller: AbortController | undefined;
  #cancellation: { reason: unknown; elapsed: number } | undefined;
  #keepsRunning = false;
  /** A cancellation may come in any context, and a subscriber wants the stores of this one. */
  readonly #inContext: (fn: () => void) => void = callNow;

  /** `around` must not be in a cancelled scope. */
  constructor(around: Scope | undefined, limits: TaskLimits) {
    const { on, signal } = limits;
    prepare(limits);
    // It outlives its sources, and must not keep them.
    const own = on === undefined && !signal ? limits : { ...limits, on: undefined, signal: undefined };
    this.scope = new Scope("async", around, own);
    this.scope.caller = this;
    if (cancellations!.hasSubscribers) this.#inContext = runAs(this.scope, saveContext, undefined);
  }

  /** Starts the limits other than `busy`. Its time has been running since it was made. */
  protected start({ timeout, on, signal }: TaskLimits): void {
    const { scope } = this;
    try {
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

  /** It is made on first use, which for most requests never comes. */
  get signal(): AbortSignal | undefined {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.#cancellation) this.#controller.abort(this.#cancellation.reason);
    }
    return this.#controller.signal;
  }

  /** Calls `fn` as the scope's own code. */
  run<A, T>(fn: (argument: A) => T, argument: A): T {
    const { scope } = this;
    const { isOnStack, callbackDepth, nativeDepth } = scope;
    scope.enter();
    try {
      return runAsHolder(scope, fn, argument);
    } finally {
      scope.isOnStack = isOnStack;
      scope.callbackDepth = callbackDepth;
      scope.nativeDepth = nativeDepth;
    }
  }

  /** False if a cancellation has come first. */
  finish(): boolean {
    if (this.scope.state !== "open") return false;
    this.#stopKeeping();
    supervisor.finish(this.scope);
    return true;
  }

  /** If the stack overflows in here, nothing has changed, and the deadline is still to come. */
  #stopKeeping(): void {
    if (!this.#keepsRunning) return;
    if (keeper.count === 1) awaitTurn(keeper.letGo);
    keeper.count--;
    this.#keepsRunning = false;
  }

  reject(reason: unknown, _isCutShort: boolean): void {
    this.#cancellation = { reason, elapsed: currentTime() - this.scope.openedAt };
    this.#stopKeeping();
  }

  /** A listener that spins belongs to the scope, like the rest of its code. */
  abort(): void {
    runAs(this.scope, (cancellation) => this.announce(cancellation), this.#cancellation!);
  }

  protected announce({ reason, elapsed }: { reason: unknown; elapsed: number }): void {
    this.#controller?.abort(reason);
    if (!cancellations!.hasSubscribers) return;
    this.#inContext(() => cancellations!.publish({ name: this.name, reason, elapsed }));
  }

  markHandled(): void {}
}
