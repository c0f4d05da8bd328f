import { native } from "../../ffi/mod.ts";
import { SystemError } from "../common/errors.ts";
import { descriptor } from "../common/validate.ts";
import { waitFor, type WaitOptions } from "../common/wait.ts";
import { Events } from "./core/events.ts";
import type { Watcher } from "./loop.ts";
import { closedDuringWait, defaultLoop } from "./shared_loops.ts";
import type { BaseWatcher } from "./watchers/base.ts";

// The low priority lets an event that came in time go first, if the thread sees both at once.
export function startTimer(ms: number, expire: () => void): () => void {
  const timer = defaultLoop().timer(ms, expire, { priority: -1 });
  return () => timer.stop();
}

/** Calls `onReady` for as long as the descriptor is, until the watcher is stopped. */
export function whenReady(
  fd: number,
  events: number,
  onReady: () => void,
  onError: (error: Error) => void,
): Watcher {
  const watcher = defaultLoop().io(fd, events) as Watcher as BaseWatcher;
  watcher.observe({
    onEvents(events): void {
      if (!(events & Events.ERROR)) return onReady();
      const message = `Descriptor ${fd} was closed, or cannot be polled (EBADF)`;
      onError(new SystemError(message, { code: "EBADF", syscall: "poll" }));
    },
    onEnd: () => void (watcher.core.isClosing && onError(closedDuringWait())),
  });
  return watcher;
}

/**
 * Code that drains a descriptor waits for it again at once, and a watcher costs four system calls. So for this
 * many milliseconds after the loop has ended a wait, the next ones first ask whether there is anything to wait
 * for. After that they go through the loop again, which gives all other events their turn.
 */
const SHORT_CUT_TIME = 0.1;
let shortCutsEndAt = 0;

function isReadyAlready(fd: number, events: number): boolean {
  if (shortCutsEndAt === 0 || native.evint_now() >= shortCutsEndAt) return false;
  // One that cannot be polled has Events.ERROR as well, and is left to the loop to refuse.
  return native.evint_io_still_ready(descriptor("fd", fd), events) === events;
}

function ready(fd: number, events: number, options: WaitOptions): Promise<void> {
  return waitFor(options, (resolve, reject) => {
    if (isReadyAlready(fd, events)) return void resolve();
    const watcher = whenReady(fd, events, () => {
      shortCutsEndAt = native.evint_now() + SHORT_CUT_TIME;
      resolve();
    }, reject);
    return () => watcher.stop();
  }, startTimer);
}

/**
 * Resolves once a read from `fd` would not block, which includes the end of the input.
 *
 * @example
 * ```ts
 * import { EventPipe, readable } from "evint";
 *
 * using pipe = new EventPipe();
 * setTimeout(() => pipe.signal(), 10);
 * await readable(pipe.readFd, { timeout: 5000 });
 * ```
 */
export function readable(fd: number, options: WaitOptions = {}): Promise<void> {
  return ready(fd, Events.READ, options);
}

/** Resolves once a write to `fd` would not block. */
export function writable(fd: number, options: WaitOptions = {}): Promise<void> {
  return ready(fd, Events.WRITE, options);
}
