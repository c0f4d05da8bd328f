import {
  binding,
  JIT_HOISTS_READS,
  load,
  native,
  OPTION_HYSTERESIS,
  OPTION_KEEP_PIPE,
  OPTION_PIPE_OFF,
  type Pointer,
  STATE_VALUE,
} from "../../ffi/mod.ts";
import { type NativeCall, nativeCall } from "../../ffi/native_call.ts";
import type { Refable } from "../common/refable.ts";
import { flag, integer, wrongType, wrongValue } from "../common/validate.ts";
import type { WaitOptions } from "../common/wait.ts";
import { keepAlive } from "../thread/wakeup.ts";
import { InterruptCore } from "./interrupt_core.ts";
import { type InterruptOptions, readInterruptOptions } from "./interrupt_options.ts";
import { iterateValues, waitForValue } from "./listeners.ts";

// Module constants, unlike imports, cost the JITs nothing in a polling loop.
const VALUE = STATE_VALUE;
const storeFirst = JIT_HOISTS_READS;
const scratch = new Int32Array(1);

function raisable(value: number): number {
  if (typeof value === "number" && (value | 0) === value && value !== 0) return value;
  integer("value", value, -0x80000000, 0x7fffffff);
  throw wrongValue("value", "other than 0, which stands for nothing pending", value);
}

/** For scopes and loops, which build on an Interrupt. */
export let coreOfInterrupt: (interrupt: Interrupt) => InterruptCore;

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
  readonly #core: InterruptCore;
  readonly #calls: Partial<Record<string, NativeCall>> = {};
  #ref = false;

  static {
    coreOfInterrupt = (interrupt) => interrupt.#core;
  }

  /** Creates an Interrupt, and hooks the signals that `options.on` names. */
  constructor(options: InterruptOptions = {}) {
    this.#core = new InterruptCore(this, readInterruptOptions(options));
    this.token = native.evint_token(this.#core.receiver.handle);
    if (this.#core.settings.ref) this.ref();
  }

  /** Raises the Interrupt that has this `token`, from any thread. Once that is closed, it does nothing. */
  static signal(token: bigint, value: number = 1): void {
    if (typeof token !== "bigint") throw wrongType("token", "a bigint", token);
    if (BigInt.asUintN(47, token) !== token) throw wrongValue("token", "that of an Interrupt", token);
    load().evint_interrupt_raise(binding.toPointer(token), raisable(value));
  }

  get #open(): InterruptCore {
    this.#core.assertOpen();
    return this.#core;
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

  /** The pending value, or 0. Each read is fresh, so a loop may poll it. A signal that it shows is heard. */
  get value(): number {
    const { words } = this.#open;
    // As in checkpoint(), a store keeps Bun's JIT from moving the read out of the caller's loop.
    if (storeFirst) scratch[0] = 0;
    return words[VALUE] === 0 ? 0 : this.#core.readValue();
  }

  /** Who sent the signal that was handled last. It is set before the callback runs. */
  get sender(): { pid: number; uid: number; value: number } | undefined {
    return this.#core.sender;
  }

  /** An `int32_t *` to `value`, for C code to poll. It stays readable after `close()`, but means nothing. */
  get valuePointer(): Pointer {
    this.#core.isPolled = true;
    return native.evint_interrupt_state(this.#core.assertOpen());
  }

  /** `valuePointer` as a number. */
  get valueAddress(): bigint {
    return binding.toAddress(this.valuePointer)!;
  }

  /**
   * Raises it, by default with 1. The callback runs before this returns, except while the Interrupt is
   * blocked, inside `critical()` and inside a callback.
   */
  signal(value: number = 1): void {
    raisable(value);
    this.#open.raise(value);
  }

  /** Handles a pending raise at once, even if blocked or inside a callback. Returns its value, or 0. */
  handle(): number {
    return this.#open.handleNow();
  }

  /** Holds callbacks back until `unblock()` has been called as many times. Raises are kept meanwhile. */
  block(): void {
    this.#open.blocks.change(1);
  }

  /** Undoes one `block()`. The last one delivers what is pending; one too many throws a RangeError. */
  unblock(): void {
    if (this.#open.blocks.change(-1) === 0) {
      throw new RangeError("unblock() was called more often than block()");
    }
    this.#core.deliverSoonest();
  }

  /** Blocks until the result is disposed of: `using _ = interrupt.scopeBlock();`. */
  scopeBlock(): Disposable {
    return this.#open.blocks.addScoped(() => {
      this.#core.deliverSoonest();
      // Inside critical() or a callback nothing was delivered, and the value is in no queue.
      this.#core.scheduleIfPending();
    });
  }

  /** Resolves to the next value that is handled. The process keeps running until then. */
  wait(options: WaitOptions = {}): Promise<number> {
    return waitForValue((listener) => this.#core.listen(listener), options);
  }

  /** Yields each value that is handled, until `close()`. The process keeps running while it waits. */
  [Symbol.asyncIterator](): AsyncIterator<number> {
    const core = this.#core;
    return iterateValues(
      (listener) => core.listen(listener),
      core.settings.signals,
      () => core.scheduleIfPending(),
    );
  }

  #setOption(option: number, on: boolean): void {
    const core = this.#open;
    core.options = on ? core.options | option : core.options & ~option;
    core.configure();
  }

  /** A descriptor that is readable while a value is pending. Without the `pipe` option, it is made now. */
  get pipeFd(): number {
    return this.#open.openPipe().readFd;
  }

  /** Whether a raise writes to the pipe, and handling it reads from it. At first true. */
  get pipeEnabled(): boolean {
    return !(this.#core.options & OPTION_PIPE_OFF);
  }

  set pipeEnabled(enabled: boolean) {
    this.#setOption(OPTION_PIPE_OFF, !flag("pipeEnabled", enabled));
  }

  /** Whether handling a raise drains the pipe. It stays readable while another Interrupt on it is pending. */
  get autodrain(): boolean {
    return !(this.#core.options & OPTION_KEEP_PIPE);
  }

  set autodrain(enabled: boolean) {
    this.#setOption(OPTION_KEEP_PIPE, !flag("autodrain", enabled));
  }

  /** Whether a signal is ignored between its arrival and its handling. */
  get hysteresis(): boolean {
    return (this.#core.options & OPTION_HYSTERESIS) !== 0;
  }

  set hysteresis(enabled: boolean) {
    this.#setOption(OPTION_HYSTERESIS, flag("hysteresis", enabled));
  }

  /** Reads the pipe empty. A pending value stays pending. */
  drainPipe(): void {
    this.#open.pipe?.drain();
  }

  /** In a forked child: renews the pipe, so that it is not the parent's. Plain descriptors are left alone. */
  postFork(): void {
    this.#open.pipe?.renew();
    this.#core.configure();
  }

  /** Makes it keep the process running. */
  ref(): this {
    keepAlive(this.#open, this.#ref = true);
    return this;
  }

  /** Lets the process end while it is open. */
  unref(): this {
    keepAlive(this.#core, this.#ref = false);
    return this;
  }

  /** Whether it is ref'ed. */
  hasRef(): boolean {
    return this.#ref && this.#core.receiver.handle >= 0;
  }

  /**
   * Unhooks its signals, rejects waits and ends iterations. A signal that has arrived is handled first, as a
   * checkpoint would. If nobody has heard of it even then, it has its usual effect, which may end the process.
   * Any other value is dropped. It may be repeated.
   */
  close(): void {
    this.#core.close();
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}
