// A test's time limit, as an async scope. The runner still fails a test that waits for too long: this only
// stops one that is busy, so that the runner gets the thread back.
import { isThenable } from "../common/validate.ts";
import type { Body } from "../runtime/loader.ts";
import { disguisedAs } from "../runtime/shared/registrars.ts";
import { setImmediate } from "../runtime/system.ts";
import { adopters, currentScope, scopeOfContext } from "../scope/current.ts";
import { stopShield } from "../scope/policy.ts";
import { PromisedTask } from "../scope/promised_task.ts";
import { NO_LIMITS, type Scope } from "../scope/scope.ts";
import { supervisor } from "../scope/supervisor.ts";
import { currentTime } from "../thread/thread_state.ts";

const CLEAN_UP_WAIT = 250;

const limits = new WeakMap<Scope, TimeLimit>();

/** The program has not opened it, and so does not hear of it. */
class TestTask extends PromisedTask {
  override get signal(): undefined {
    return undefined;
  }

  override abort(): void {}
}

export class TimeLimit {
  /** Rejects when the code is stopped. The error's stack shows where. */
  readonly stopped: Promise<never>;
  /** Rejects when the time is up. */
  readonly expired: Promise<unknown>;
  readonly #task: TestTask;
  readonly #scope: Scope;
  readonly #timeout: number;

  /** How many stops all limits have thrown. */
  static stops = 0;

  static get current(): TimeLimit | undefined {
    return limits.get(scopeOfContext()!);
  }

  /** A hook stands alone: it has to run even for a test that has been stopped. */
  constructor(timeout: number, kind: "test" | "hook") {
    const around = kind === "test" && !currentScope()?.cancelledBy ? currentScope() : undefined;
    const shield = { ...stopShield(undefined, timeout) };
    this.#task = new TestTask(around, { ...NO_LIMITS, timeout, shield });
    const scope = this.#scope = this.#task.scope;
    this.#timeout = timeout;
    this.stopped = new Promise((_, reject) => {
      let ownStops = 0;
      scope.onStop = () => {
        TimeLimit.stops++;
        // A library that has swallowed one is not spared, or a property test would blame every input from now on.
        if (++ownStops === 2) shield.wait = 0;
        reject(scope.stopper!.reason);
      };
    });
    this.stopped.catch(() => {});
    this.expired = this.#task.outcome!.promise;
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
    return this.#task.run(fn, undefined);
  }

  pause(): void {
    supervisor.setDeadline(this.#scope, Infinity, currentTime());
  }

  restart(): void {
    if (this.#scope.state === "open") supervisor.setDeadline(this.#scope, this.#timeout, currentTime());
  }

  /** What the test has left running, such as a server, is then nobody's any more. */
  end(): void {
    this.#task.finish();
    if (adopters.includes(this.#scope)) adopters.splice(adopters.indexOf(this.#scope), 1);
  }

  /** Catching the stop does not make a test pass. And any later error is its doing, as every checkpoint throws. */
  throwIfStopped(): void {
    if (this.wasStopped) throw this.#scope.stopper!.reason;
  }
}

/** Gives the `finally` blocks of a stopped test some time, before the next test starts. */
export async function awaitCleanUp(result: unknown = new Promise(() => {})): Promise<void> {
  // Unlike setTimeout(), this works while the test's timers are fake.
  const timer = new TestTask(undefined, { ...NO_LIMITS, timeout: CLEAN_UP_WAIT });
  await Promise.race([result, timer.outcome!.promise]).catch(() => {});
  timer.finish();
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
    const done = fn.length > doneIndex ? args[doneIndex] as Body : undefined;
    let isDone = false;
    if (done) {
      limit.stopped.catch((error) => isDone || done(error));
      args[doneIndex] = (...given: unknown[]) => (isDone = true, end(), done(...given));
    }
    let result: unknown;
    try {
      result = limit.run(() => fn.apply(this, args));
    } catch (error) {
      isDone = true;
      end();
      limit.throwIfStopped();
      throw error;
    }
    if (done) return result;
    if (isThenable(result)) return Promise.race([limit.stopped, result]).finally(end);
    end();
    limit.throwIfStopped();
    return result;
  };
  return disguisedAs(fn, standIn);
}
