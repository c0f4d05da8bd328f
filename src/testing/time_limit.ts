// A test's time limit, as an async scope. The runner still fails a test that waits for too long: this only
// stops one that is busy, so that the runner gets the thread back.
import { currentTime } from "../interrupt/thread_state.ts";
import { setImmediate } from "../preempt/host.ts";
import { adopters, type AsyncScope, currentScope } from "../scope/async/async_scope.ts";
import { openAsyncScope } from "../scope/async/lifetime.ts";
import { setDeadline } from "../scope/async/supervisor.ts";
import { stopShield } from "../scope/stop_shield.ts";

export type Body = (this: unknown, ...args: unknown[]) => unknown;

const CLEAN_UP_WAIT = 250;

const limits = new WeakMap<AsyncScope, TimeLimit>();

/** The runners take 0, or no number at all, for no limit. */
export function limitIn(value: unknown): number | undefined {
  const timeout = typeof value === "object" ? (value as { timeout?: unknown } | null)?.timeout : value;
  return typeof timeout === "number" ? (timeout > 0 ? timeout : Infinity) : undefined;
}

export class TimeLimit {
  /** Rejects when the code is stopped. The error's stack shows where. */
  readonly stopped: Promise<never>;
  /** Rejects when the time is up. */
  readonly expired: Promise<unknown>;
  readonly #scope: AsyncScope;
  readonly #timeout: number;

  /** How many stops all limits have thrown. */
  static stops = 0;

  static get current(): TimeLimit | undefined {
    return limits.get(currentScope()!);
  }

  /** A hook stands alone: it has to run even for a test that has been stopped. */
  constructor(timeout: number, kind: "test" | "hook") {
    const around = kind === "test" && !currentScope()?.cancelledBy ? currentScope() : undefined;
    const scope = this.#scope = openAsyncScope(around, { timeout, shield: stopShield(undefined, timeout) });
    this.#timeout = timeout;
    this.stopped = new Promise((_, reject) => {
      scope.onStop = () => (TimeLimit.stops++, reject(scope.stopper!.reason));
    });
    this.stopped.catch(() => {});
    this.expired = scope.outcome.promise;
    // If the test still hogs the thread, it is stopped before there is a turn.
    this.expired.catch(() => setImmediate(() => this.end()));
    limits.set(scope, this);
    // What a test is waiting for may spin too: a server that a hook has started, or a module that it imports.
    adopters.push(scope);
  }

  get wasStopped(): boolean {
    return this.#scope.stopper?.hasThrown ?? false;
  }

  get isCancelled(): boolean {
    return this.#scope.state === "cancelled";
  }

  /** The time is up, though nothing may have noticed yet. */
  get isOver(): boolean {
    return (this.#scope.deadline?.endsAt ?? Infinity) <= currentTime();
  }

  run<T>(fn: () => T): T {
    return this.#scope.run(fn);
  }

  pause(): void {
    setDeadline(this.#scope, Infinity);
  }

  restart(): void {
    if (this.#scope.state === "open") setDeadline(this.#scope, this.#timeout);
  }

  /** What the test has left running, such as a server, is then nobody's any more. */
  end(): void {
    if (this.#scope.state === "open") this.#scope.finish();
    if (adopters.includes(this.#scope)) adopters.splice(adopters.indexOf(this.#scope), 1);
  }

  /** Catching the stop does not make a test pass. */
  throwIfStopped(): void {
    if (this.wasStopped) throw this.#scope.stopper!.reason;
  }
}

/** Gives the `finally` blocks of a stopped test some time, before the next test starts. */
export async function awaitCleanUp(result: unknown = new Promise(() => {})): Promise<void> {
  // Unlike setTimeout(), this works while the test's timers are fake.
  const timer = openAsyncScope(undefined, { timeout: CLEAN_UP_WAIT, shield: stopShield(undefined) });
  await Promise.race([result, timer.outcome.promise]).catch(() => {});
  if (timer.state === "open") timer.finish();
}

function callUntilSettled(limit: TimeLimit, call: () => unknown, end: () => void): unknown {
  let result: unknown;
  try {
    result = limit.run(call);
  } catch (error) {
    end();
    throw error;
  }
  if (typeof (result as PromiseLike<unknown> | undefined)?.then === "function") {
    return Promise.race([limit.stopped, result]).finally(end);
  }
  end();
  limit.throwIfStopped();
  return result;
}

function callUntilDone(
  limit: TimeLimit,
  call: (done: Body) => unknown,
  done: Body,
  end: () => void,
): unknown {
  let isDone = false;
  limit.stopped.catch((error) => isDone || done(error));
  try {
    return limit.run(() => call((...args) => (isDone = true, end(), done(...args))));
  } catch (error) {
    isDone = true;
    end();
    throw error;
  }
}

/**
 * A stand-in for a test's or a hook's function. If it declares a parameter at `doneIndex`, that is a callback
 * which says when it is done.
 */
export function limited(fn: Body, timeout: number, kind: "test" | "hook", doneIndex = Infinity): Body {
  const standIn: Body = function (...args) {
    // The test's time is its own.
    const test = kind === "hook" ? TimeLimit.current : undefined;
    test?.pause();
    const limit = new TimeLimit(timeout, kind);
    const end = (): void => (limit.end(), test?.restart());
    if (fn.length <= doneIndex) return callUntilSettled(limit, () => fn.apply(this, args), end);
    return callUntilDone(
      limit,
      (done) => fn.apply(this, args.with(doneIndex, done)),
      args[doneIndex] as Body,
      end,
    );
  };
  return disguisedAs(fn, standIn);
}

/** The runners go by a function's name and by how many parameters it has. */
export function disguisedAs(original: Body, standIn: Body): Body {
  const { name, length } = original;
  return Object.defineProperties(Object.assign(standIn, original), {
    name: { value: name },
    length: { value: length },
  });
}
