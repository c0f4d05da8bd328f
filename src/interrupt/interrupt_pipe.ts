import { binding, native, type Pointer } from "../../ffi/mod.ts";
import { checked } from "../common/system_result.ts";
import { openNativeContext } from "../thread/open_context.ts";
import { EventPipe, handleOfPipe } from "./event_pipe.ts";

const EWOULDBLOCK = 11;
const EV_READ = 1;

/** The pipe of an Interrupt: its own, a shared EventPipe, or the caller's descriptors. */
export interface InterruptPipe {
  readonly readFd: number;
  /** The native handle, or -1 if the pipe has been closed under the Interrupt. */
  handle(): number;
  makeReadable(): void;
  drain(): void;
  renew(): void;
  release(): void;
}

function signalUnlessReadable(readFd: number, token: Pointer): void {
  if (native.evint_io_still_ready(readFd, EV_READ) === 0) native.evint_pipe_signal(token);
}

export function eventPipeFor(shared: EventPipe | undefined): InterruptPipe {
  const pipe = shared ?? new EventPipe();
  const handle = handleOfPipe(pipe);
  const { readFd, signalFunc } = pipe;
  return {
    get readFd(): number {
      return pipe.readFd;
    },
    handle: () => native.evint_token(handle) === pipe.signalFunc.argAddress ? handle : -1,
    makeReadable: () => signalUnlessReadable(readFd, signalFunc.arg),
    drain: () => pipe.drain(),
    renew: () => pipe.renew(),
    release(): void {
      if (!shared) pipe.close();
    },
  };
}

export function borrowPipe({ readFd, writeFd }: { readFd: number; writeFd: number }): InterruptPipe {
  const context = openNativeContext();
  const result = native.evint_pipe_borrow(context, readFd, writeFd);
  if (result === -EWOULDBLOCK) {
    throw new RangeError(
      `pipe must be nonblocking (O_NONBLOCK) at both ends, but descriptor ${readFd} or ${writeFd} is blocking`,
    );
  }
  const handle = checked(result, `read from descriptor ${readFd} and write to ${writeFd}`);
  const token = binding.toPointer(native.evint_token(handle));
  return {
    readFd,
    handle: () => handle,
    makeReadable: () => signalUnlessReadable(readFd, token),
    drain: () => native.evint_pipe_drain(token),
    renew(): void {},
    release: () => native.evint_pipe_close(handle),
  };
}
