import {
  JIT_HOISTS_READS,
  load,
  native,
  OPTION_HYSTERESIS,
  OPTION_KEEP_PIPE,
  OPTION_PIPE_OFF,
  type Pointer,
  runtime,
  STATE_VALUE,
  STATE_WORDS,
} from "../../ffi/mod.ts";
import { reportError } from "../common/callback_errors.ts";
import { ClosedError } from "../common/errors.ts";
import { type NativeCall, nativeCall } from "../common/native_call.ts";
import type { Refable } from "../common/refable.ts";
import { flag, integer, wrongType, wrongValue } from "../common/validate.ts";
import type { WaitOptions } from "../common/wait.ts";
import { afterCallback, canRunCallbacks, followUp, schedule, state } from "./dispatch.ts";
import { Blocks } from "./blocks.ts";
import { keepAlive } from "./doorbell.ts";
import { EventPipe } from "./event_pipe.ts";
import { type InterruptOptions, type InterruptSettings, readInterruptOptions } from "./interrupt_options.ts";
import { borrowPipe, eventPipeFor, type InterruptPipe } from "./interrupt_pipe.ts";
import { iterateValues, type Listener, waitForValue } from "./listeners.ts";
import { Receiver } from "./receiver.ts";
import { hookSignals, type Subscriber, unhookSignals } from "./signals/hooks.ts";
import { type Sender, takeSender } from "./signals/sender.ts";

// Module constants, unlike imports, cost the JITs nothing in a polling loop.
const VALUE = STATE_VALUE;
const storeFirst = JIT_HOISTS_READS;
const scratch = new Int32Array(1);

function raisable(value: number): number {
  if (typeof value === "number" && (value | 0) === value && value !== 0) return value;
  integer("value", value, -0x80000000, 0x7fffffff);
  throw wrongValue("value", "other than 0, which stands for nothing pending", value);
}

/** What scopes and loops need of an Interrupt, and its users do not. */
export let interruptInternals: {
  receiver(interrupt: Interrupt): Receiver;
  listen(interrupt: Interrupt, listener: Listener): () => void;
  /** The pending value; 0 while blocked or closed. */
  deliverable(interrupt: Interrupt): number;
  hasCallback(interrupt: Interrupt): boolean;
  signals(interrupt: Interrupt): readonly number[];
};

/**
 * A flag that a signal, a native thread or a Worker can raise, and that reaches busy JavaScript.
 *
 * It is raised with a 32-bit integer other than 0. Raises that come before the last one was handled merge,
 * and the latest value wins; a callback always follows the last raise. With no callback and nobody waiting,
 * the value stays pending until `handle()`. An Interrupt lives until it is closed.
 *
 * @example
 * ```ts
 * import { Interrupt } from "evint";
 * import process from "node:process";
 *
 * using stop = new Interrupt({ on: "SIGINT" });
 * process.kill(process.pid, "SIGINT");
 * let turns = 0;
 * while (!stop.value) turns++;
 * ```
 */
export class Interrupt implements Disposable, AsyncIterable<number>, Refable {
  /** Names this Interrupt to `Interrupt.signal()`, in any Worker. */
  readonly token: bigint;
  readonly #settings: InterruptSettings;
  readonly #hasCallback: boolean;
  readonly #receiver: Receiver;
  readonly #state: Int32Array;
  readonly #subscriber: Subscriber | undefined;
  readonly #listeners = new Set<Listener>();
  readonly #blocks: Blocks;
  readonly #calls: Partial<Record<string, NativeCall>> = {};
  #pipe: InterruptPipe | undefined;
  #options: number;
  #ref = false;
  #sender: Sender | undefined;

  static {
    interruptInternals = {
      receiver: (interrupt) => interrupt.#receiver,
      listen: (interrupt, listener) => interrupt.#listen(listener),
      deliverable: (interrupt) => interrupt.#isHeld() ? 0 : interrupt.value,
      hasCallback: (interrupt) => interrupt.#hasCallback,
      signals: (interrupt) => interrupt.#settings.signals,
    };
  }

  /** Creates an Interrupt, and hooks the signals that `options.on` names. */
  constructor(options: InterruptOptions = {}) {
    const { pipe, signals, hysteresis, autodrain, ref } = this.#settings = readInterruptOptions(options);
    this.#hasCallback = Boolean(this.#settings.callback ?? this.#settings.nativeCallback);
    this.#options = (hysteresis ? OPTION_HYSTERESIS : 0) | (autodrain ? 0 : OPTION_KEEP_PIPE);
    if (pipe) this.#pipe = pipe instanceof EventPipe ? eventPipeFor(pipe) : borrowPipe(pipe);
    let receiver: Receiver | undefined;
    try {
      receiver = this.#receiver = new Receiver("anywhere", () => {});
      this.token = native.evint_token(receiver.handle);
      this.#state = new Int32Array(
        runtime.view(native.evint_interrupt_state(receiver.handle), 4 * STATE_WORDS),
      );
      this.#blocks = new Blocks(receiver, this.#state);
      // Only now, since a forced stop may leave the constructor unfinished.
      receiver.deliver = this.#deliver;
      this.#configure();
      if (signals.length > 0) {
        this.#subscriber = {
          handle: receiver.handle,
          kind: "interrupt",
          lastCall: () => this.#deliverSignals(),
        };
        hookSignals(this.#subscriber, signals);
      }
    } catch (error) {
      receiver?.close();
      this.#pipe?.release();
      throw error;
    }
    if (ref) this.ref();
  }

  /** Raises the Interrupt that has this `token`, from any thread. Once that is closed, it does nothing. */
  static signal(token: bigint, value: number = 1): void {
    if (typeof token !== "bigint") throw wrongType("token", "a bigint", token);
    if (BigInt.asUintN(47, token) !== token) throw wrongValue("token", "that of an Interrupt", token);
    load().evint_interrupt_raise(runtime.toPointer(token), raisable(value));
  }

  #open(): number {
    const { handle } = this.#receiver;
    if (handle < 0) throw new ClosedError("The Interrupt is closed");
    return handle;
  }

  #call(name: Parameters<typeof nativeCall>[0]): NativeCall {
    return this.#calls[name] ??= nativeCall(name, this.token);
  }

  /**
   * `void func(void *arg, int value)`: raises it from C, on any thread or in a signal handler. It does not
   * block or change errno, takes 0 as 1, and does nothing after `close()`.
   */
  get signalFunc(): NativeCall {
    return this.#call("evint_interrupt_raise");
  }

  /** `void func(void *arg)`: `block()` for C code, as safe as `signalFunc`. */
  get blockFunc(): NativeCall {
    return this.#call("evint_interrupt_block");
  }

  /** `void func(void *arg)`: `unblock()` for C code. What is pending waits for a checkpoint or a turn. */
  get unblockFunc(): NativeCall {
    return this.#call("evint_interrupt_unblock");
  }

  /** The pending value, or 0. Each read is fresh, so a loop may poll it. */
  get value(): number {
    this.#open();
    // As in checkpoint(), the store keeps the read inside the caller's loop.
    if (storeFirst) scratch[0] = 0;
    // A plain read would let arm64 show older data than the sender wrote before it raised.
    return this.#state[VALUE] === 0 ? 0 : Atomics.load(this.#state, VALUE);
  }

  /** Who sent the signal that was handled last. It is set before the callback runs. */
  get sender(): { pid: number; uid: number; value: number } | undefined {
    return this.#sender;
  }

  /** An `int32_t *` to `value`, for C code to poll. It stays readable after `close()`, but means nothing. */
  get valuePointer(): Pointer {
    return native.evint_interrupt_state(this.#open());
  }

  /** `valuePointer` as a number. */
  get valueAddress(): bigint {
    return runtime.toAddress(this.valuePointer)!;
  }

  /**
   * Raises it, by default with 1. The callback runs before this returns, except while the Interrupt is
   * blocked, inside `critical()` and inside a callback.
   */
  signal(value: number = 1): void {
    raisable(value);
    this.#open();
    const runsNow = canRunCallbacks() && !this.#blocks.any && (this.#hasCallback || this.#isAwaited());
    if (runsNow && this.#state[VALUE] === 0 && !this.#pipe) {
      this.#run(value);
      followUp();
    } else {
      this.#receiver.raise(value);
      this.#deliverSoonest();
    }
  }

  /** Handles a pending raise at once, even if blocked or inside a callback. Returns its value, or 0. */
  handle(): number {
    this.#open();
    const value = this.#receiver.take();
    if (value !== 0) this.#run(value);
    followUp();
    return value;
  }

  #isAwaited(): boolean {
    return this.#listeners.values().some((listener) => listener.wantsValue());
  }

  #isHeld(): boolean {
    return this.#receiver.handle < 0 || this.#blocks.any;
  }

  readonly #deliver = (): void => {
    // Each signal may be waiting, and one plain raise.
    for (let left = this.#settings.signals.length; left >= 0; left--) {
      if (this.#blocks.any || !(this.#hasCallback || this.#isAwaited())) return;
      const value = native.evint_interrupt_take(this.#receiver.handle);
      if (value === 0) return;
      // The pipe's reader may have drained it and looked for the callback's work too soon.
      if (this.#pipe && this.pipeEnabled && !this.autodrain) this.#pipe.makeReadable();
      this.#run(value);
    }
  };

  /** A signal that we caught has had no other effect, so it is not dropped if a callback may run for it. */
  #deliverSignals(): void {
    for (let left = this.#settings.signals.length; left > 0; left--) {
      if (!canRunCallbacks() || this.#isHeld() || !(this.#hasCallback || this.#isAwaited())) return;
      const number = native.evint_interrupt_take_signal(this.#receiver.handle);
      if (number !== 0) this.#run(number);
    }
  }

  #deliverSoonest(): void {
    if (canRunCallbacks()) {
      this.#deliver();
      followUp();
    } else {
      state.followUp = true;
    }
  }

  #run(value: number): void {
    const { callback, nativeCallback } = this.#settings;
    if (this.#subscriber) this.#sender = takeSender(this.#receiver.handle) ?? this.#sender;
    state.callbackDepth++;
    try {
      // Listeners come first: the callback may close the Interrupt, or add one that wants the next raise.
      if (this.#listeners.size > 0) { for (const listener of [...this.#listeners]) listener.onValue(value); }
      nativeCallback?.(value);
      callback?.(value);
    } catch (error) {
      reportError(error, this);
    } finally {
      state.callbackDepth--;
      afterCallback();
    }
  }

  /** Holds callbacks back until `unblock()` has been called as many times. Raises are kept meanwhile. */
  block(): void {
    this.#open();
    this.#blocks.change(1);
  }

  /** Undoes one `block()`. The last one delivers what is pending; one too many throws a RangeError. */
  unblock(): void {
    this.#open();
    if (this.#blocks.change(-1) === 0) throw new RangeError("unblock() was called more often than block()");
    this.#deliverSoonest();
  }

  /** Blocks until the result is disposed of: `using _ = interrupt.scopeBlock();`. */
  scopeBlock(): Disposable {
    this.#open();
    return this.#blocks.addScoped(() => {
      this.#deliverSoonest();
      // Inside critical() or a callback, that has only been put off.
      this.#poke();
    });
  }

  #poke(): void {
    if (this.#state[VALUE] !== 0 && !this.#isHeld()) schedule(this.#receiver);
  }

  #listen(listener: Listener): () => void {
    this.#open();
    this.#listeners.add(listener);
    this.#poke();
    return () => this.#listeners.delete(listener);
  }

  /** Resolves to the next value that is handled. The process keeps running until then. */
  wait(options: WaitOptions = {}): Promise<number> {
    return waitForValue((listener) => this.#listen(listener), options);
  }

  /** Yields each value that is handled, until `close()`. The process keeps running while it waits. */
  [Symbol.asyncIterator](): AsyncIterator<number> {
    return iterateValues((listener) => this.#listen(listener), this.#settings.signals, () => this.#poke());
  }

  #configure(): void {
    native.evint_interrupt_configure(this.#open(), this.#options, this.#pipe?.handle() ?? -1);
  }

  #setOption(option: number, on: boolean): void {
    this.#open();
    this.#options = on ? this.#options | option : this.#options & ~option;
    this.#configure();
  }

  /** A descriptor that is readable while a value is pending. Without the `pipe` option, it is made now. */
  get pipeFd(): number {
    this.#open();
    if (!this.#pipe) {
      this.#pipe = eventPipeFor(undefined);
      this.#configure();
    }
    return this.#pipe.readFd;
  }

  /** Whether a raise writes to the pipe, and handling it reads from it. At first true. */
  get pipeEnabled(): boolean {
    return !(this.#options & OPTION_PIPE_OFF);
  }

  set pipeEnabled(enabled: boolean) {
    this.#setOption(OPTION_PIPE_OFF, !flag("pipeEnabled", enabled));
  }

  /** Whether handling a raise drains the pipe. */
  get autodrain(): boolean {
    return !(this.#options & OPTION_KEEP_PIPE);
  }

  set autodrain(enabled: boolean) {
    this.#setOption(OPTION_KEEP_PIPE, !flag("autodrain", enabled));
  }

  /** Whether a signal is ignored between its arrival and its handling. */
  get hysteresis(): boolean {
    return (this.#options & OPTION_HYSTERESIS) !== 0;
  }

  set hysteresis(enabled: boolean) {
    this.#setOption(OPTION_HYSTERESIS, flag("hysteresis", enabled));
  }

  /** Reads the pipe empty. A pending value stays pending. */
  drainPipe(): void {
    this.#open();
    this.#pipe?.drain();
  }

  /** In a forked child: renews the pipe, so that it is not the parent's. Plain descriptors are left alone. */
  postFork(): void {
    this.#open();
    this.#pipe?.renew();
    this.#configure();
  }

  /** Makes it keep the process running. */
  ref(): this {
    this.#open();
    keepAlive(this, this.#ref = true);
    return this;
  }

  /** Lets the process end while it is open. */
  unref(): this {
    keepAlive(this, this.#ref = false);
    return this;
  }

  /** Whether it is ref'ed. */
  hasRef(): boolean {
    return this.#ref;
  }

  /**
   * Unhooks its signals, rejects waits and ends iterations. A signal that has arrived is handled first, as a
   * checkpoint would; whatever else is pending is dropped. It may be repeated.
   */
  close(): void {
    if (this.#receiver.handle < 0) return;
    if (this.#subscriber) unhookSignals(this.#subscriber);
    this.#deliverSignals();
    // The callback may have closed it.
    if (this.#receiver.handle < 0) return;
    this.#receiver.close();
    this.#pipe?.release();
    this.unref();
    for (const listener of [...this.#listeners]) listener.onClose();
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}
