import { binding, native } from "../../ffi/mod.ts";
import { checked } from "../common/system_result.ts";
import { openNativeContext } from "../thread/open_context.ts";
import { EventPipe, handleOfPipe } from "./event_pipe.ts";
import type { InterruptOptions } from "./interrupt_options.ts";

const EWOULDBLOCK = 11;
const EV_READ = 1;

function borrow(readFd: number, writeFd: number): number {
  const context = openNativeContext();
  const result = native.evint_pipe_borrow(context, readFd, writeFd);
  if (result !== -EWOULDBLOCK) {
    return checked(result, `read from descriptor ${readFd} and write to ${writeFd}`);
  }
  throw new RangeError(
    `pipe must be nonblocking (O_NONBLOCK) at both ends, but descriptor ${readFd} or ${writeFd} is blocking`,
  );
}

/** This thread's users of each descriptor, and those of them that were pending at the latest search. */
const users = new Map<number, { all: Set<InterruptPipe>; pending: InterruptPipe[] }>();

/** An Interrupt's use of a pipe: its own, a shared EventPipe, or the caller's descriptors. */
export class InterruptPipe {
  readonly #readFd: number;
  readonly #handle: number;
  readonly #token: bigint;
  readonly #eventPipe: EventPipe | undefined;
  readonly #isShared: boolean;
  readonly #isPending: () => boolean;

  /** `isPending` tells whether the Interrupt has a value for which the pipe should be readable. */
  constructor(given: InterruptOptions["pipe"], isPending: () => boolean) {
    const pipe = given ?? new EventPipe();
    this.#isShared = given instanceof EventPipe;
    this.#eventPipe = pipe instanceof EventPipe ? pipe : undefined;
    this.#handle = pipe instanceof EventPipe ? handleOfPipe(pipe) : borrow(pipe.readFd, pipe.writeFd);
    this.#token = native.evint_token(this.#handle);
    this.#readFd = pipe.readFd;
    this.#isPending = isPending;
    if (!users.has(pipe.readFd)) users.set(pipe.readFd, { all: new Set(), pending: [] });
    users.get(pipe.readFd)!.all.add(this);
  }

  /** Like `drain` and `renew`, it throws if an EventPipe has been closed under the Interrupt. */
  get readFd(): number {
    return this.#eventPipe?.readFd ?? this.#readFd;
  }

  /** The native handle, or -1 in that case. */
  get handle(): number {
    return native.evint_token(this.#handle) === this.#token ? this.#handle : -1;
  }

  makeReadable(): void {
    if (native.evint_io_still_ready(this.#readFd, EV_READ) !== 0) return;
    native.evint_pipe_signal(binding.toPointer(this.#token));
  }

  drain(): void {
    if (this.#eventPipe) this.#eventPipe.drain();
    else native.evint_pipe_drain(binding.toPointer(this.#token));
  }

  renew(): void {
    this.#eventPipe?.renew();
  }

  /**
   * Draining has emptied the pipe for all who write to it, so this wakes it again for the others. A raise stores
   * its value before it writes, so each write that the drain has taken is found here.
   */
  afterDrain(): void {
    const here = users.get(this.#readFd);
    if (!here || here.all.size === 1) return;
    // A pipe that has been closed has only its number in common with the one that was drained.
    const needsWakeup = (user: InterruptPipe) => here.all.has(user) && user.#isPending() && user.handle >= 0;
    while (here.pending.length > 0 && !needsWakeup(here.pending.at(-1)!)) here.pending.pop();
    if (here.pending.length === 0) here.pending = [...here.all].filter(needsWakeup);
    here.pending.at(-1)?.makeReadable();
  }

  release(): void {
    const all = users.get(this.#readFd)?.all;
    if (all?.delete(this) && all.size === 0) users.delete(this.#readFd);
    if (!this.#isShared) native.evint_pipe_close(this.handle);
  }
}
