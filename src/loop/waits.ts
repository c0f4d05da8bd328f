import { SystemError } from "../common/errors.ts";
import { waitFor, type WaitOptions } from "../common/wait.ts";
import { Events } from "./core/events.ts";
import type { IoWatcher, Watcher } from "./loop.ts";
import { closedDuringWait, defaultLoop } from "./shared_loops.ts";
import type { BaseWatcher } from "./watchers/base.ts";

// The low priority lets an event that came in time go first, if the thread sees both at once.
function startTimer(ms: number, expire: () => void): () => void {
  const timer = defaultLoop().timer(ms, expire, { priority: -1 });
  return () => timer.stop();
}

function firstEvent(start: () => Watcher, options: WaitOptions): Promise<void> {
  return waitFor(
    options,
    (resolve, reject) => {
      const watcher = start();
      (watcher as BaseWatcher).observe({
        onEvents(events): void {
          if (!(events & Events.ERROR)) return resolve();
          const message = `Descriptor ${(watcher as IoWatcher).fd} was closed, or cannot be polled (EBADF)`;
          reject(new SystemError(message, { code: "EBADF", syscall: "poll" }));
        },
        onEnd: () => reject(closedDuringWait()),
      });
      return () => watcher.stop();
    },
    startTimer,
  );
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
  return firstEvent(() => defaultLoop().io(fd, Events.READ), options);
}

/** Resolves once a write to `fd` would not block. */
export function writable(fd: number, options: WaitOptions = {}): Promise<void> {
  return firstEvent(() => defaultLoop().io(fd, Events.WRITE), options);
}
