import { MAX_CAPACITY, MIN_CAPACITY } from "../../ffi/mod.ts";
import { type NativeCall, nativeCall } from "../../ffi/native_call.ts";
import { reportError } from "../common/callback_errors.ts";
import { flag, integer, knownOptions, optionalCallable } from "../common/validate.ts";
import { currentOwner } from "../thread/async_context.ts";
import { schedule } from "../thread/dispatch.ts";
import { waitsForTurn } from "../thread/pace.ts";
import { shieldOption, type ShieldOptions } from "../thread/shield.ts";
import { afterCallback, currentTime, isAnythingPending, thisThread } from "../thread/thread_state.ts";
import { keepAlive } from "../thread/wakeup.ts";
import { Messages } from "./messages.ts";
import { Receiver } from "./receiver.ts";
import { Rests } from "./rests.ts";

/** How a Channel holds and delivers its messages. */
export interface ChannelOptions extends ShieldOptions {
  /** In bytes, from 64 to 1 GiB; by default 1 MiB. A message may be a quarter as long, and takes up to 15 more. */
  capacity?: number;
  /** Called for each message, at a checkpoint or an event-loop turn. Copy the bytes if you keep them. */
  callback?: (message: Uint8Array) => void;
  /** Whether it keeps the process running until it is closed. Default false, except while an iteration waits. */
  ref?: boolean;
}

const OPTIONS = ["capacity", "callback", "ref", "shield"];

/** Reading the clock takes as long as a quick callback, so it is done for one in this many, or if anything waits. */
const MOST_UNTIMED = 32;

/**
 * Carries messages from native threads and signal handlers to this thread, also while it is busy. None is merged
 * or dropped, and those of one sender keep their order. Take them with a `callback`, `for await` or `take()`.
 *
 * @example
 * ```ts
 * import { Channel } from "evint";
 *
 * using lines = new Channel();
 * // Give `lines.pushFunc` and `lines.closeFunc` to a C library, which calls the second when it is done.
 * setTimeout(() => lines.close(), 10);
 * for await (const line of lines) console.log(new TextDecoder().decode(line));
 * ```
 */
export class Channel implements Disposable, AsyncIterable<Uint8Array> {
  /**
   * `int push(void *arg, const void *data, size_t length)`, for any thread. It copies the bytes, and waits for room
   * if it must. It returns 0, -EMSGSIZE, or -EPIPE once closed. On this thread it cannot wait, and returns -EAGAIN.
   */
  readonly pushFunc: NativeCall;
  /** The same, but it never waits, and so suits signal handlers and audio threads. When full it returns -EAGAIN. */
  readonly tryPushFunc: NativeCall;
  /** `void close(void *arg)`: `close()` for C code, as safe as `tryPushFunc`. */
  readonly closeFunc: NativeCall;
  readonly #callback: ChannelOptions["callback"];
  readonly #ref: boolean;
  readonly #receiver: Receiver;
  readonly #messages: Messages;
  readonly #rests: Rests;
  /** The calls of an iterator's `next()` that have had no answer, oldest first. */
  readonly #waiting = new Set<(result: IteratorResult<Uint8Array>) => void>();

  /** Creates an empty Channel. It lives until it is closed. */
  constructor(options: ChannelOptions = {}) {
    const { capacity = 1 << 20, callback } = knownOptions(options, OPTIONS);
    integer("capacity", capacity, MIN_CAPACITY, MAX_CAPACITY);
    this.#callback = optionalCallable("callback", callback);
    this.#ref = flag("ref", options.ref, false);
    const shield = shieldOption(options.shield);
    const receiver = this.#receiver = new Receiver("anywhere", () => this.#deliver(), callback && shield);
    this.#rests = new Rests(receiver);
    let messages: Messages | undefined;
    try {
      const { token } = messages = this.#messages = new Messages(receiver.handle, capacity);
      this.pushFunc = nativeCall("evint_channel_push", token);
      this.tryPushFunc = nativeCall("evint_channel_try_push", token);
      this.closeFunc = nativeCall("evint_channel_finish", token);
    } catch (error) {
      messages?.close();
      receiver.close();
      throw error;
    }
    keepAlive(this, this.#ref);
  }

  /** How many pushes have returned -EAGAIN. */
  get refused(): number {
    return this.#messages.refused;
  }

  #deliver(): void {
    this.#receiver.take();
    if (this.#messages.isFinished) this.close();
    if (this.#callback) this.#rests.allow(this.#callBack);
    else this.#answerWaiting();
  }

  /** Returns false once no message is left. */
  readonly #callBack = (until: number): boolean => {
    const messages = this.#messages, callback = this.#callback!;
    thisThread.callbackDepth++;
    try {
      for (let called = 1, timedAt = 1, message; (message = messages.next()); called++) {
        try {
          callback(message);
        } catch (error) {
          reportError(error, this);
        }
        if (called < timedAt && !isAnythingPending()) continue;
        if (currentTime() >= until) return messages.release(), true;
        timedAt = called + Math.min(called, MOST_UNTIMED);
      }
    } finally {
      thisThread.callbackDepth--;
      afterCallback();
    }
    if (!messages.isOpen) this.#end();
    return false;
  };

  readonly #answerWaiting = (): void => {
    const messages = this.#messages;
    for (const resolve of this.#waiting) {
      if (waitsForTurn(this.#answerWaiting)) break;
      const value = this.take();
      if (!value && messages.isOpen) break;
      resolve(value ? { done: false, value } : { done: true, value });
    }
    this.#keepAlive();
  };

  #keepAlive(): void {
    keepAlive(this, this.#messages.isOpen && (this.#ref || this.#waiting.size > 0));
  }

  #assertNoCallback(): void {
    if (this.#callback) throw new TypeError("This Channel has a callback, which gets all its messages");
  }

  /** Returns the oldest message, which is yours to keep, or `undefined` if there is none. It does not wait. */
  take(): Uint8Array | undefined {
    this.#assertNoCallback();
    const message = this.#messages.next()?.slice();
    this.#messages.release();
    return message;
  }

  /**
   * Yields each message as `take()` would, until the Channel is closed and empty. Leaving it early loses none, and
   * nor does the cancellation of a `cancelScope` around it, which ends it with that scope's reason.
   */
  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    this.#assertNoCallback();
    const own = new Set<(result: IteratorResult<Uint8Array>) => void>();
    let isLeft = false;
    const DONE = { done: true, value: undefined } as const;
    return {
      next: () =>
        new Promise((resolve, reject) => {
          if (isLeft) return resolve(DONE);
          const owner = currentOwner();
          owner?.throwIfCancelled();
          let stopListening: (() => void) | undefined;
          const leave = (): void => (own.delete(answer), this.#waiting.delete(answer), stopListening?.());
          const answer = (result: IteratorResult<Uint8Array>): void => (leave(), resolve(result));
          const giveUp = (reason: unknown): void => (leave(), reject(reason), this.#keepAlive());
          own.add(answer);
          this.#waiting.add(answer);
          this.#answerWaiting();
          if (own.has(answer)) stopListening = owner?.whenCancelled(giveUp);
        }),
      return: () => {
        isLeft = true;
        for (const answer of own) answer(DONE);
        this.#keepAlive();
        return Promise.resolve(DONE);
      },
    };
  }

  #end(): void {
    this.#receiver.close();
    keepAlive(this, false);
  }

  /** Refuses further pushes, and those that wait. What has been accepted is still delivered. It may be repeated. */
  close(): void {
    if (!this.#messages.isOpen) return;
    this.#messages.close();
    if (this.#callback) {
      keepAlive(this, true);
      schedule(this.#receiver);
    } else {
      this.#end();
      this.#answerWaiting();
    }
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}
