import {
  binding,
  native,
  OPTION_HYSTERESIS,
  OPTION_KEEP_PIPE,
  OPTION_PIPE_OFF,
  STATE_SIGNALS,
  STATE_VALUE,
  STATE_WORDS,
} from "../../ffi/mod.ts";
import { reportError } from "../common/callback_errors.ts";
import { ClosedError } from "../common/errors.ts";
import { signals } from "../runtime/current.ts";
import { followUp, mayDeliver, schedule } from "../thread/dispatch.ts";
import { makeRoomOnStack } from "../thread/stack_room.ts";
import { afterCallback, canRunCallbacks, thisThread } from "../thread/thread_state.ts";
import { keepAlive } from "../thread/wakeup.ts";
import { Blocks } from "./blocks.ts";
import type { InterruptSettings } from "./interrupt_options.ts";
import { InterruptPipe } from "./interrupt_pipe.ts";
import type { Listener } from "./listeners.ts";
import { Receiver } from "./receiver.ts";
import { hookSignals, type Sender, type Subscriber, takeSender, unhookSignals } from "./signal_hooks.ts";

/** Whether `number` is among the signals that two words hold, from `start` on. */
function hasSignal(words: Int32Array, start: number, number: number): boolean {
  return (words[start + (number - 1 >> 5)] >>> (number - 1) & 1) === 1;
}

/** The workings of an Interrupt: it takes the raised values, and gives them to the callback and the listeners. */
export class InterruptCore {
  readonly settings: InterruptSettings;
  readonly hasCallback: boolean;
  readonly receiver: Receiver;
  /** A view of the native interrupt's STATE_* words. */
  readonly words: Int32Array;
  readonly blocks: Blocks;
  pipe: InterruptPipe | undefined;
  /** The OPTION_* flags. */
  options: number;
  sender: Sender | undefined;
  /** Someone may learn of a raise without evint's knowing, as C code does through `valuePointer`. */
  isPolled = false;
  /** The signals that were pending when the program read `value`, and still are. */
  readonly #seen: Int32Array | undefined;
  readonly #facade: object;
  readonly #subscriber: Subscriber | undefined;
  readonly #listeners = new Set<Listener>();

  /** `facade` is the Interrupt that the program knows, which the error handler is given. */
  constructor(facade: object, settings: InterruptSettings) {
    const { pipe, signals: numbers, hysteresis, autodrain } = this.settings = settings;
    this.#facade = facade;
    this.hasCallback = Boolean(settings.callback ?? settings.nativeCallback);
    this.options = (hysteresis ? OPTION_HYSTERESIS : 0) | (autodrain ? 0 : OPTION_KEEP_PIPE);
    if (pipe) this.pipe = new InterruptPipe(pipe, () => this.#isPendingOnPipe());
    let receiver: Receiver | undefined;
    try {
      receiver = this.receiver = new Receiver(
        "anywhere",
        () => {},
        this.hasCallback ? settings.shield : undefined,
      );
      const { handle } = receiver;
      this.words = new Int32Array(binding.view(native.evint_interrupt_state(handle), 4 * STATE_WORDS));
      this.blocks = new Blocks(receiver, this.words);
      // A receiver can be delivered as soon as it exists, and #deliver needs `words` and `blocks`.
      receiver.deliver = this.#deliver;
      this.configure();
      if (numbers.length > 0) {
        this.#seen = new Int32Array(2);
        this.#subscriber = { handle, kind: "interrupt", lastCall: () => this.#deliverSignals() };
        hookSignals(this.#subscriber, numbers);
      }
    } catch (error) {
      receiver?.close();
      this.pipe?.release();
      throw error;
    }
  }

  /** Returns the native handle, or throws if it is closed. */
  assertOpen(): number {
    const { handle } = this.receiver;
    if (handle < 0) throw new ClosedError("The Interrupt is closed");
    return handle;
  }

  /** Tells the native side of `options` and `pipe`. */
  configure(): void {
    native.evint_interrupt_configure(this.assertOpen(), this.options, this.pipe?.handle ?? -1);
  }

  /** Its pipe, which is made now if it has none. */
  openPipe(): InterruptPipe {
    if (this.pipe) return this.pipe;
    this.pipe = new InterruptPipe(undefined, () => this.#isPendingOnPipe());
    this.configure();
    return this.pipe;
  }

  #isPendingOnPipe(): boolean {
    return !(this.options & OPTION_PIPE_OFF) && Atomics.load(this.words, STATE_VALUE) !== 0;
  }

  /** One pending value, or 0. With `onlySignal`, it leaves any other value pending. */
  #take(onlySignal: boolean): number {
    const { handle } = this.receiver;
    const value = onlySignal
      ? native.evint_interrupt_take_signal(handle)
      : native.evint_interrupt_take(handle);
    if (!(this.options & (OPTION_KEEP_PIPE | OPTION_PIPE_OFF))) this.pipe?.afterDrain();
    return value;
  }

  /** Whether it is neither blocked nor closed. */
  get isDeliverable(): boolean {
    return this.receiver.handle >= 0 && !this.blocks.any;
  }

  /** Without a callback, a value is taken only if a listener wants it. Otherwise it stays pending. */
  get #isWanted(): boolean {
    return this.hasCallback || this.#listeners.values().some((listener) => listener.wantsValue());
  }

  /** What dispatch.ts calls after a raise. */
  readonly #deliver = (): void => {
    // There can be one value for each signal, and one plain raise. Any more have come since, and must wait.
    for (let left = this.settings.signals.length; left >= 0; left--) {
      if (this.blocks.any || !this.#isWanted) return;
      const value = this.#take(false);
      if (value === 0) return;
      // Without autodrain, a reader may have drained the pipe and looked for the callback's work before this
      // point. It would never look again, so the pipe is made readable once more.
      if (this.pipe && this.options & OPTION_KEEP_PIPE && !(this.options & OPTION_PIPE_OFF)) {
        this.pipe.makeReadable();
      }
      this.#callBack(value);
    }
  };

  /** For the `value` getter, once it has found one. */
  readValue(): number {
    const { words } = this;
    // After a plain read, arm64 could still show older data than what the sender wrote before it raised.
    const value = Atomics.load(words, STATE_VALUE);
    const seen = this.#seen;
    if (seen) {
      seen[0] = words[STATE_SIGNALS];
      seen[1] = words[STATE_SIGNALS + 1];
    }
    return value;
  }

  #noteHandled(value: number): void {
    this.sender = takeSender(this.receiver.handle) ?? this.sender;
    if (!this.settings.signals.includes(value)) return;
    native.evint_signal_hear(value);
    this.#seen![value - 1 >> 5] &= ~(1 << value - 1);
  }

  #callBack(value: number): void {
    const { callback, nativeCallback } = this.settings;
    if (this.#subscriber) this.#noteHandled(value);
    thisThread.callbackDepth++;
    try {
      // Listeners come first: the callback may close the Interrupt, or add one that wants the next raise.
      if (this.#listeners.size > 0) { for (const listener of [...this.#listeners]) listener.onValue(value); }
      nativeCallback?.(value);
      callback?.(value);
    } catch (error) {
      reportError(error, this.#facade);
    } finally {
      thisThread.callbackDepth--;
      afterCallback();
    }
  }

  /** Delivers what is pending now if callbacks may run, and otherwise as soon as they may. */
  deliverSoonest(): void {
    if (!canRunCallbacks()) {
      thisThread.followUp = true;
    } else if (mayDeliver()) {
      this.#deliver();
      followUp();
    } else {
      this.scheduleIfPending();
    }
  }

  /** A value that was passed over is in no queue any more. This has it delivered at the next opportunity. */
  scheduleIfPending(): void {
    if (this.words[STATE_VALUE] !== 0 && this.isDeliverable) schedule(this.receiver);
  }

  raise(value: number): void {
    const runsNow = mayDeliver() && !this.blocks.any && this.#isWanted;
    // With nothing to merge with and no pipe to write to, the value need not pass through the native side.
    if (runsNow && this.words[STATE_VALUE] === 0 && !this.pipe) {
      this.#callBack(value);
      followUp();
    } else {
      this.receiver.raise(value);
      this.deliverSoonest();
    }
  }

  /** Calls back for a pending value even if it is blocked. Returns that value, or 0. */
  handleNow(): number {
    makeRoomOnStack();
    const value = this.#take(false);
    if (value !== 0) this.#callBack(value);
    followUp();
    return value;
  }

  /** Returns the function that removes the listener. */
  listen(listener: Listener): () => void {
    this.assertOpen();
    this.#listeners.add(listener);
    this.scheduleIfPending();
    return () => this.#listeners.delete(listener);
  }

  /** Catching a signal has kept it from its usual effect. So even at the very end, it gets its callback. */
  #deliverSignals(): void {
    for (let left = this.settings.signals.length; left > 0; left--) {
      if (!canRunCallbacks() || !this.isDeliverable || !this.#isWanted) return;
      const number = this.#take(true);
      if (number !== 0) this.#callBack(number);
    }
  }

  /** Gives their usual effect to the signals that are pending, unless the program may have reacted to them. */
  #settleSignals(): void {
    const mayKnow = this.isPolled || (this.pipe !== undefined && !(this.options & OPTION_PIPE_OFF));
    for (const number of this.settings.signals) {
      const isKnown = mayKnow || hasSignal(this.#seen!, 0, number);
      if (isKnown && hasSignal(this.words, STATE_SIGNALS, number)) native.evint_signal_hear(number);
      signals.settle(number);
    }
  }

  close(): void {
    if (this.receiver.handle < 0) return;
    if (this.#subscriber) unhookSignals(this.#subscriber);
    this.#deliverSignals();
    // The callback may have closed it.
    if (this.receiver.handle < 0) return;
    this.#settleSignals();
    this.receiver.close();
    this.pipe?.release();
    keepAlive(this, false);
    for (const listener of [...this.#listeners]) listener.onClose();
  }
}
