/*
 * A CancelFlag is a scope with no code, and a native word that shows whether it is cancelled.
 *
 * While JavaScript runs, the supervisor cancels that scope like any other. While it is inside a C call, it cannot.
 * So the native side is told of the deadlines, signals and Interrupts of the scope and of those around it, and
 * sets the word by itself. JavaScript catches up when it is next asked for the reason.
 */
import { binding, CAUSE_DEADLINE, native, type Pointer } from "../../ffi/mod.ts";
import { type NativeCall, nativeCall } from "../../ffi/native_call.ts";
import { ClosedError, InterruptedError, timedOut, TimeoutError } from "../common/errors.ts";
import { foreignCall } from "../common/foreign_call.ts";
import { checked } from "../common/system_result.ts";
import { openNativeContext } from "../thread/open_context.ts";
import { openWakeup } from "../thread/wakeup.ts";
import type { CancelOptions } from "./cancel_options.ts";
import { currentScope } from "./current.ts";
import { NO_CALLER, NO_LIMITS, Scope } from "./scope.ts";
import { supervisor } from "./supervisor.ts";
import { limitsOf } from "./task.ts";

/** What sets a CancelFlag, as it would cancel a `cancelScope`, and what the flag then calls. */
export interface CancelFlagOptions extends Pick<CancelOptions, "timeout" | "on" | "signal"> {
  /**
   * A C function `void func(void *arg)`, such as `sqlite3_interrupt`. Once the flag is set, a thread of evint's calls
   * it every few milliseconds, since a library may forget a call that comes before its work. `close()` waits for a
   * call that is under way, and none follows.
   */
  cancelFunc?: { func: Pointer | bigint; arg?: Pointer | bigint };
}

const OPTIONS = ["timeout", "on", "signal", "cancelFunc"];

/** For each scope that has flags inside it: what to call when its own limits have ceased to count. */
const followers = new WeakMap<Scope, Set<() => void>>();

function followersOf(scope: Scope): Set<() => void> {
  if (followers.has(scope)) return followers.get(scope)!;
  const all = new Set<() => void>();
  followers.set(scope, all);
  (scope.unsubscribers ??= []).push(() => {
    scope.triggers = undefined;
    for (const follower of all) follower();
  });
  return all;
}

/** With their serial numbers. */
const openFlags = new Map<CancelFlag, number>();
let flagsMade = 0;

/** The result closes the flags that have been made since. Force skips `using`, and `cancelFunc` would go on. */
export function saveFlags(): () => void {
  const first = flagsMade;
  return () => openFlags.forEach((serial, flag) => serial >= first && flag.close());
}

/**
 * Cancels a long C call, on this thread or on another. It is set by its options, or when a scope that it was made
 * in is cancelled, and then stays set. A deadline, a signal or an Interrupt sets it even while no JavaScript runs.
 * Give the library whichever it can use: `pollFunc`, `valuePointer`, `fd` or the option `cancelFunc`.
 *
 * @example
 * ```ts
 * import { CancelFlag } from "evint";
 *
 * using flag = new CancelFlag({ timeout: 5, on: "SIGINT" });
 * // A C library would call `flag.pollFunc` here.
 * while (!flag.isSet);
 * ```
 */
export class CancelFlag implements Disposable {
  /** `int poll(void *arg)`: 1 once it is set or closed. It fits the progress callbacks of SQLite, curl and FFmpeg. */
  readonly pollFunc: NativeCall;
  /** -1 once closed. */
  #handle: number;
  /** It holds a CAUSE_*. After close() it is a copy. */
  #word: Int32Array;
  readonly #scope: Scope;
  /** The sets of followers that it is in. */
  readonly #followed: Array<Set<() => void>> = [];
  /** The limit whose deadline the native side goes by. */
  #timeout = Infinity;
  #hasInterrupts = false;
  #outcome: { reason: unknown } | undefined;

  /** Creates a flag, whose time starts now. It lives until it is closed. */
  constructor(options: CancelFlagOptions = {}) {
    const { timeout, on, signal } = limitsOf(options as CancelOptions, OPTIONS);
    const context = openNativeContext();
    const { func = null, arg = null } = options.cancelFunc === undefined
      ? {}
      : foreignCall("cancelFunc", options.cancelFunc);
    openWakeup();
    const around = currentScope();
    const cancelled = around?.cancelledBy;
    this.#handle = checked(native.evint_flag_open(context, func, arg), "create a CancelFlag");
    openFlags.set(this, flagsMade++);
    this.#word = new Int32Array(binding.view(native.evint_flag_word(this.#handle), 4));
    // A grace of 0 keeps the deadline from moving: C on another thread loses no time to a runaway on this one.
    const scope = this.#scope = new Scope("async", cancelled ? undefined : around, {
      ...NO_LIMITS,
      grace: 0,
    });
    try {
      this.pollFunc = nativeCall("evint_flag_poll", native.evint_token(this.#handle));
      if (cancelled || signal?.aborted) {
        this.#set(cancelled ? cancelled.stopper!.reason : signal!.reason);
        return;
      }
      scope.caller = {
        ...NO_CALLER,
        reject: (reason) => this.#set(reason),
        beforeTimeOut: () => this.#catchUp(),
      };
      if (timeout < Infinity) supervisor.setDeadline(scope, timeout, scope.openedAt);
      if (signal) supervisor.cancelOn(scope, signal);
      if (on !== undefined) supervisor.cancelOn(scope, on);
      for (let outer = scope.parent; outer; outer = outer.parent) {
        if (outer.deadline || outer.triggers) this.#followed.push(followersOf(outer).add(this.#tellLimits));
      }
      checked(this.#tellLimits(), "watch a CancelFlag");
    } catch (error) {
      this.close();
      throw error;
    }
  }

  readonly #tellLimits = (): number => {
    if (this.isSet) return 0;
    let endsAt = Infinity;
    const interrupts: number[] = [];
    for (let scope: Scope | undefined = this.#scope; scope; scope = scope.parent) {
      const { deadline, triggers = [] } = scope;
      if (deadline && deadline.endsAt < endsAt) ({ endsAt, timeout: this.#timeout } = deadline);
      interrupts.push(...triggers.map(({ handle }) => handle));
    }
    this.#hasInterrupts = interrupts.length > 0;
    return native.evint_flag_watch(this.#handle, endsAt, Int32Array.of(...interrupts, -1), interrupts.length);
  };

  #set(reason: unknown): void {
    native.evint_flag_set(this.#handle);
    const isLate = this.#word[0] === CAUSE_DEADLINE && !(reason instanceof TimeoutError);
    this.#outcome ??= { reason: isLate ? timedOut(this.#timeout, "timeout") : reason };
  }

  /** Finds the reason for which the native side has set it. */
  #catchUp(): void {
    if (this.#outcome || !this.isSet) return;
    if (this.#word[0] === CAUSE_DEADLINE) return this.#set(timedOut(this.#timeout, "timeout"));
    supervisor.pollTriggersAround(this.#scope);
    // The program may have handled the Interrupt itself.
    const value = native.evint_flag_raised_value(this.#handle);
    this.#outcome ??= { reason: new InterruptedError(`Interrupted with value ${value}`, { value }) };
  }

  #open(): number {
    if (this.#handle < 0) throw new ClosedError("The CancelFlag is closed");
    return this.#handle;
  }

  /** Whether it is set. Each read is fresh, so a loop may poll it. `close()` does not change it. */
  get isSet(): boolean {
    // A signal may have ended a C call with EINTR a moment ago.
    if (this.#hasInterrupts) native.evint_flag_look(this.#handle);
    return Atomics.load(this.#word, 0) !== 0;
  }

  /** An `int32_t *` that C may poll, and finds other than 0 once it is set. After `close()` it means nothing. */
  get valuePointer(): Pointer {
    return native.evint_flag_word(this.#open());
  }

  /** `valuePointer` as a number. */
  get valueAddress(): bigint {
    return binding.toAddress(this.valuePointer)!;
  }

  /** A descriptor that is readable once it is set, for a library that sleeps in `poll`. It is opened on first use. */
  get fd(): number {
    return checked(native.evint_flag_fd(this.#open()), "open a CancelFlag's descriptor");
  }

  /** If it is set, throws what a `cancelScope` would reject with: a TimeoutError, an InterruptedError or a reason. */
  throwIfSet(): void {
    this.#catchUp();
    if (this.#outcome) throw this.#outcome.reason;
  }

  /** Lets go of its signal and its descriptor. `pollFunc` returns 1 from now on. It may be repeated. */
  close(): void {
    if (this.#handle < 0) return;
    this.#catchUp();
    for (const all of this.#followed) all.delete(this.#tellLimits);
    supervisor.finish(this.#scope);
    this.#word = Int32Array.of(this.#outcome ? this.#word[0] : 0);
    const handle = this.#handle;
    this.#handle = -1;
    this.#hasInterrupts = false;
    openFlags.delete(this);
    native.evint_flag_close(handle);
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}
