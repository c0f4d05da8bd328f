import { native } from "../../ffi/mod.ts";
import { ClosedError } from "../common/errors.ts";
import { type NativeCall, nativeCall } from "../../ffi/native_call.ts";
import { checked } from "../common/system_result.ts";
import { knownOptions, oneOf } from "../common/validate.ts";
import { openNativeContext } from "../thread/open_context.ts";

/** The native handle of an open pipe. */
export let handleOfPipe: (pipe: EventPipe) => number;

/**
 * A descriptor that any thread or signal handler can make readable. It is nonblocking and close-on-exec.
 *
 * @example
 * ```ts
 * import { EventPipe, readable } from "evint";
 *
 * using pipe = new EventPipe();
 * pipe.signal();
 * await readable(pipe.readFd);
 * pipe.drain();
 * ```
 */
export class EventPipe implements Disposable {
  /** An eventfd has one descriptor for both ends, and a pipe has two. */
  readonly kind: "eventfd" | "pipe";
  /** `void func(void *arg)`: `signal()` for C, from any thread or signal handler, even after `close()`. */
  readonly signalFunc: NativeCall;
  /** `void func(void *arg)`: `drain()` for C code, equally safe. */
  readonly drainFunc: NativeCall;
  #handle: number;

  static {
    handleOfPipe = (pipe) => pipe.#open();
  }

  /** Opens an eventfd, unless `kind` is "pipe". */
  constructor(options: { kind?: "eventfd" | "pipe" } = {}) {
    const { kind = "eventfd" } = knownOptions(options, ["kind"]);
    this.kind = oneOf("kind", kind, ["eventfd", "pipe"]);
    const context = openNativeContext();
    this.#handle = checked(
      native.evint_pipe_open(context, Number(kind === "eventfd")),
      "create an EventPipe",
    );
    const token = native.evint_token(this.#handle);
    this.signalFunc = nativeCall("evint_pipe_signal", token);
    this.drainFunc = nativeCall("evint_pipe_drain", token);
  }

  #open(): number {
    if (this.#handle < 0) throw new ClosedError("The EventPipe is closed");
    return this.#handle;
  }

  /** The descriptor to poll. */
  get readFd(): number {
    return native.evint_pipe_fd(this.#open(), 0);
  }

  /** The descriptor that `signal()` writes to. */
  get writeFd(): number {
    return native.evint_pipe_fd(this.#open(), 1);
  }

  /** Makes `readFd` readable. */
  signal(): void {
    this.#open();
    native.evint_pipe_signal(this.signalFunc.arg);
  }

  /** Reads `readFd` empty. */
  drain(): void {
    this.#open();
    native.evint_pipe_drain(this.drainFunc.arg);
  }

  /** Puts a new, empty pipe under the same descriptor numbers. A forked child does so to have its own. */
  renew(): void {
    checked(native.evint_pipe_renew(this.#open()), "renew the EventPipe");
  }

  /** Closes the descriptors. Interrupts that use the pipe stop writing to it. */
  close(): void {
    const handle = this.#handle;
    this.#handle = -1;
    native.evint_pipe_close(handle);
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}
