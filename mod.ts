/**
 * Asynchronous interrupts and libev event loops for Deno and Bun.
 *
 * All times are milliseconds and may have fractions; nothing fires early. An argument of the wrong type
 * throws a TypeError and one with a wrong value a RangeError. A failed system call throws a SystemError,
 * and a use after `close()` a ClosedError. Importing loads no native code, starts no thread and patches
 * nothing.
 *
 * Checkpoints, timeouts and stall reports work on any platform. The rest needs Linux: see `capabilities`.
 *
 * @example
 * ```ts
 * import { backgroundLoop, checkpoint } from "evint";
 *
 * let done = false;
 * backgroundLoop().timer(10, () => done = true);
 * while (!done) checkpoint();
 * ```
 *
 * @module
 */
import "./src/runtime/both.ts";
import { isHooked } from "./src/interrupt/signal_hooks.ts";
import { host, signals } from "./src/runtime/current.ts";
import { recoverFromForeignTimeouts } from "./src/scope/force/savepoint.ts";

export type { Pointer } from "./ffi/mod.ts";
export { ClosedError, InterruptedError, SystemError, TimeoutError } from "./src/common/errors.ts";
export type { NativeCall } from "./ffi/native_call.ts";
export type { Refable } from "./src/common/refable.ts";
export { type Signal, signalName, signalNumber } from "./src/common/signal_names.ts";
export type { WaitOptions } from "./src/common/wait.ts";

export { capabilities } from "./src/thread/context/capabilities.ts";

export { critical } from "./src/thread/critical.ts";
export { checkpoint } from "./src/thread/dispatch.ts";
export { shouldYield, yieldNow } from "./src/thread/yielding.ts";
export { Channel, type ChannelOptions } from "./src/interrupt/channel.ts";
export { EventPipe } from "./src/interrupt/event_pipe.ts";
export { Interrupt } from "./src/interrupt/interrupt.ts";
export type { InterruptOptions } from "./src/interrupt/interrupt_options.ts";
export type { ShieldOptions } from "./src/thread/shield.ts";
export { reclaimSignals } from "./src/interrupt/signal_hooks.ts";

export { CancelFlag, type CancelFlagOptions } from "./src/scope/cancel_flag.ts";
export type { CancelOptions } from "./src/scope/cancel_options.ts";
export { cancelScope } from "./src/scope/cancel_scope.ts";
export { currentSignal, detached } from "./src/scope/context.ts";
export { interruptible } from "./src/scope/interruptible.ts";
export { withTimeout } from "./src/scope/with_timeout.ts";

export { type StallOptions, watchStalls } from "./src/stall/watch_stalls.ts";
export type { Stall } from "./src/stall/watchdog.ts";

export { type Backend, backends, type LoopOptions } from "./src/loop/core/backends.ts";
export { BackgroundLoop } from "./src/loop/background_loop.ts";
export { Descriptor } from "./src/loop/descriptor/descriptor.ts";
export { setErrorHandler } from "./src/loop/error_handler.ts";
export { Events } from "./src/loop/core/events.ts";
export {
  type AsyncWatcher,
  type ChildWatcher,
  type EmbedWatcher,
  type IoWatcher,
  Loop,
  type PeriodicWatcher,
  type SignalWatcher,
  type StatWatcher,
  type TimerWatcher,
  type Watcher,
} from "./src/loop/loop.ts";
export { backgroundLoop, defaultLoop } from "./src/loop/shared_loops.ts";
export { versions } from "./src/loop/versions.ts";
export { sleep, sleepSync } from "./src/loop/sleep.ts";
export { readable, writable } from "./src/loop/waits.ts";
export type { ChildStatus } from "./src/loop/watchers/child_changes.ts";
export type { Callback, WatcherOptions } from "./src/loop/watchers/options.ts";
export type { Schedule } from "./src/loop/watchers/periodic.ts";
export type { FileStat } from "./src/loop/watchers/stat.ts";

export { type Alarm, type AlarmHandler, Alarms } from "./src/alarm/alarms.ts";

recoverFromForeignTimeouts();
signals.start(isHooked);
host.surviveReloads();
