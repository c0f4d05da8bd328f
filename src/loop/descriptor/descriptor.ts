import { native } from "../../../ffi/mod.ts";
import { ClosedError } from "../../common/errors.ts";
import { checked } from "../../common/system_result.ts";
import { byteCount, descriptor, flag, knownOptions, wrongValue } from "../../common/validate.ts";
import type { WaitOptions } from "../../common/wait.ts";
import { currentOwner, type Owner } from "../../thread/async_context.ts";
import { openNativeContext } from "../../thread/open_context.ts";
import { openWakeup } from "../../thread/wakeup.ts";
import { Events } from "../core/events.ts";
import { CallQueue, NO_OPTIONS, NOT_DONE, NOT_READY, type Step } from "./call_queue.ts";
import { Streams } from "./streams.ts";

const EAGAIN = 11;
/** A file or a device is always ready, and takes its time over all that one call asks for. */
const MOST_AT_ONCE = 1 << 20;

/**
 * Reads and writes a raw descriptor, such as a pty, a serial port, a FIFO or a socket, without blocking the thread.
 * However fast the data comes, the runtime's timers and sockets get their turns.
 *
 * A call is given up when its options say so, or when a `cancelScope` around it is cancelled. One that fails
 * rejects with a SystemError.
 *
 * @example
 * ```ts
 * import { Descriptor, EventPipe } from "evint";
 *
 * using pipe = new EventPipe({ kind: "pipe" });
 * using output = new Descriptor(pipe.writeFd);
 * using input = new Descriptor(pipe.readFd);
 * await output.write(new TextEncoder().encode("hello"));
 * console.log(await input.read(new Uint8Array(64), { timeout: 1000 })); // 5
 * ```
 */
export class Descriptor implements Disposable {
  /** The descriptor that it was given. */
  readonly fd: number;
  #handle: number;
  readonly #reads: CallQueue;
  readonly #writes: CallQueue;
  #bytesWritten = 0;
  #streams: Streams | undefined;

  /**
   * Makes `fd` nonblocking until `close()`. With `owned`, `close()` closes it too. A standard stream that is a
   * terminal is opened anew instead, so that the other two stay as they are.
   */
  constructor(fd: number, options: { owned?: boolean } = {}) {
    this.fd = descriptor("fd", fd);
    const owned = flag("owned", knownOptions(options, ["owned"]).owned, false);
    const context = openNativeContext();
    openWakeup();
    this.#reads = new CallQueue(this.fd, Events.READ);
    this.#writes = new CallQueue(this.fd, Events.WRITE);
    this.#handle = checked(
      native.evint_descriptor_open(context, this.fd, Number(owned)),
      `use descriptor ${fd}`,
    );
  }

  #closedError(): ClosedError {
    return new ClosedError(`The Descriptor for ${this.fd} is closed`);
  }

  /** Passes on the result of a system call as a step's. */
  #outcome(result: number, doing: string): number {
    if (result >= 0) return result;
    if (this.#handle < 0) throw this.#closedError();
    return result === -EAGAIN ? NOT_READY : checked(result, `${doing} descriptor ${this.fd}`);
  }

  #enqueue<S extends Step>(
    queue: CallQueue,
    step: S,
    options: WaitOptions,
    owner?: Owner,
  ): Promise<ReturnType<S>> {
    return this.#handle < 0 ? Promise.reject(this.#closedError()) : queue.add(step, options, owner);
  }

  #readOnce(buffer: Uint8Array): number {
    // It is measured at each try, since the program may have shrunk or transferred it meanwhile.
    const size = Math.min(byteCount("buffer", buffer), MOST_AT_ONCE);
    if (size === 0) throw wrongValue("The length of buffer", "above 0", size);
    return this.#outcome(native.evint_descriptor_read(this.#handle, buffer, size), "read from");
  }

  /**
   * Reads once into `buffer`, and so gets one packet or record. It resolves to the number of bytes, which is 0 at
   * the end, also of a pty. A call that is given up takes no byte. Calls take turns, in order. The system drops the
   * rest of a packet that is longer than `buffer`.
   */
  read(buffer: Uint8Array, options: WaitOptions = NO_OPTIONS): Promise<number> {
    try {
      byteCount("buffer", buffer);
      return this.#enqueue(this.#reads, () => this.#readOnce(buffer), options, currentOwner());
    } catch (error) {
      return Promise.reject(error);
    }
  }

  #write(data: Uint8Array, options: WaitOptions, owner?: Owner): Promise<void> {
    const total = byteCount("data", data);
    let done = 0;
    const step = (): number | undefined => {
      if (byteCount("data", data) < total) {
        throw new TypeError("data was shrunk or transferred during write()");
      }
      const size = Math.min(total - done, MOST_AT_ONCE);
      const length = this.#outcome(native.evint_descriptor_write(this.#handle, data, done, size), "write to");
      if (length === NOT_READY) return length;
      this.#bytesWritten += length;
      return (done += length) < total ? NOT_DONE : undefined;
    };
    return this.#enqueue(this.#writes, step, options, owner) as Promise<void>;
  }

  /**
   * Writes all of `data`, which must not change until then. Calls take turns, in order. If the other end is closed,
   * it rejects with EPIPE, and no signal is sent.
   */
  write(data: Uint8Array, options: WaitOptions = NO_OPTIONS): Promise<void> {
    try {
      return this.#write(data, options, currentOwner());
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** How many bytes it has written in all. That tells how far a `write()` got which was given up. */
  get bytesWritten(): number {
    return this.#bytesWritten;
  }

  #openStreams(): Streams {
    return this.#streams ??= new Streams({
      readOnce: (buffer) => this.#readOnce(buffer),
      enqueueRead: (step, signal) => this.#enqueue(this.#reads, step, { signal }),
      write: (data, signal) => this.#write(data, { signal }),
      end: async () => {
        const end = (): number => this.#outcome(native.evint_descriptor_end(this.#handle), "shut down");
        if (await this.#enqueue(this.#writes, end, NO_OPTIONS)) this.close();
      },
    });
  }

  /** What it reads, as a stream that never reads ahead. Once that is cancelled, this is a new one for the rest. */
  get readable(): ReadableStream<Uint8Array> {
    return this.#openStreams().readable;
  }

  /**
   * A stream to write to. Closing it lets the other side see the end, where that is possible: it shuts a socket
   * down for writing, and closes an `owned` descriptor that is only for writing.
   */
  get writable(): WritableStream<Uint8Array> {
    return this.#openStreams().writable;
  }

  /** Rejects the calls that are waiting with a ClosedError, and lets go of the descriptor. It may be repeated. */
  close(): void {
    const handle = this.#handle;
    if (handle < 0) return;
    this.#handle = -1;
    for (const queue of [this.#reads, this.#writes]) queue.rejectAll(this.#closedError());
    native.evint_descriptor_close(handle);
    this.#streams?.fail(this.#closedError());
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}
