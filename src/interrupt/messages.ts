import { native, RECORD_HEADER } from "../../ffi/mod.ts";
import { checked } from "../common/system_result.ts";
import { openNativeContext } from "../thread/open_context.ts";

/**
 * The reading end of a native channel.
 *
 * It hands out views of a copy and never of native memory, so a view that is kept too long can do no harm. The
 * records stay in the ring until they have been read. So the copy can be made anew, and `capacity` bounds it all.
 */
export class Messages {
  /** -1 once closed. The copy then has all that is left. */
  #handle: number;
  readonly token: bigint;
  readonly #copySize: number;
  #bytes = new Uint8Array(0);
  #words = new Int32Array(0);
  /** The records from `#at` to `#end` are unread. `#start` is the ring's position of the copy's first byte. */
  #at = 0;
  #end = 0;
  #start = 0;
  #refused = 0;

  constructor(interrupt: number, capacity: number) {
    this.#handle = checked(
      native.evint_channel_open(openNativeContext(), interrupt, capacity),
      "create a Channel",
    );
    this.token = native.evint_channel_token(this.#handle);
    this.#copySize = Math.ceil(capacity / 32) * 8 + RECORD_HEADER;
  }

  get isOpen(): boolean {
    return this.#handle >= 0;
  }

  get refused(): number {
    return this.isOpen ? native.evint_channel_refused(this.#handle) : this.#refused;
  }

  /** Lets the senders have the room of what has been read. */
  release(): void {
    native.evint_channel_release(this.#handle, this.#start + this.#at);
  }

  #copy(size: number): void {
    this.release();
    if (this.#bytes.length !== size || this.#words.length === 0) {
      this.#bytes = new Uint8Array(size);
      this.#words = new Int32Array(this.#bytes.buffer);
    }
    this.#end = 0;
    this.#start += this.#at;
    this.#at = 0;
    this.#end = native.evint_channel_copy(this.#handle, this.#bytes, size);
  }

  /** A view that holds until the next call. If there is no message, the next one raises the interrupt. */
  next(): Uint8Array | undefined {
    for (;;) {
      // A callback may have transferred the buffer of its message.
      if (this.#at >= this.#end || this.#words.length === 0) {
        if (this.isOpen) this.#copy(this.#copySize);
        if (this.#at >= this.#end || this.#words.length === 0) return undefined;
      }
      const at = this.#at, length = this.#words[(at >> 2) + 1];
      this.#at += this.#words[at >> 2];
      if (length < 0) continue;
      const view = new Uint8Array(this.#words.buffer, at + RECORD_HEADER, length);
      // Once it is closed, the copy cannot be made anew.
      return this.isOpen ? view : view.slice();
    }
  }

  /** Whether a sender has asked for it to be closed. */
  get isFinished(): boolean {
    return native.evint_channel_is_finished(this.#handle) === 1;
  }

  /** Frees the ring. What it held can still be read. */
  close(): void {
    if (!this.isOpen) return;
    this.release();
    const left = native.evint_channel_seal(this.#handle);
    // The message that is being delivered must not be written over.
    this.#words = new Int32Array(0);
    this.#copy(left);
    this.#refused = this.refused;
    const handle = this.#handle;
    this.#handle = -1;
    native.evint_channel_close(handle);
  }
}
