// The context that the C library provides: see native/context/.
import { ABI, binding, errnoCell, essentials, load, loadEssentials } from "../../../ffi/mod.ts";
import { attempt } from "../../common/attempt.ts";
import { forceHooks } from "../../common/force_hooks.ts";
import { checked } from "../../common/system_result.ts";
import { host } from "../../runtime/current.ts";
import type { Wakeup } from "../../runtime/host.ts";
import type { Context, WatchdogSettings, WatchdogTimer } from "./context.ts";

const PENDING_BYTES = 8;

export class NativeContext implements Context {
  /** Interrupts, pipes and loops are opened under it. */
  readonly handle: number;
  readonly word: Int32Array;
  readonly errno: Int32Array;

  constructor() {
    loadEssentials();
    // A watch mode or a test runner may keep a thread for the next program, so its end has not cleaned up.
    if (host.isNewProgram(`evint.seen.${ABI}`)) essentials.evint_context_close_all();
    this.handle = checked(essentials.evint_context_open(), "set up evint for this thread");
    this.word = new Int32Array(binding.view(essentials.evint_context_pending(this.handle), PENDING_BYTES));
    this.errno = errnoCell();
    // A forced stop must not strike while the runtime is binding functions.
    forceHooks.toDoBefore.push(() => attempt(load));
  }

  stackPosition(): number {
    return essentials.evint_stack_position();
  }

  now(): number {
    return essentials.evint_now();
  }

  notifyAt(at: number): void {
    checked(essentials.evint_context_set_deadline(this.handle, at), "start the timeout's clock");
  }

  warnAt(at: number): void {
    checked(essentials.evint_context_set_limit(this.handle, at), "start the timeout's clock");
  }

  notify(): void {
    essentials.evint_context_notify(this.handle);
  }

  collect(): number {
    return essentials.evint_context_collect(this.handle);
  }

  /** A notification writes a byte to a socket: the one kind of descriptor that both runtimes will poll. */
  openWakeup(onWakeup: () => void): Wakeup {
    const fd = essentials.evint_context_wakeup_fd(this.handle);
    return host.readSocket(fd, () => (essentials.evint_context_acknowledge(this.handle), onWakeup()));
  }

  openWatchdog({ threshold, signal, prints }: WatchdogSettings): WatchdogTimer {
    const opened = essentials.evint_watchdog_open(this.handle, threshold, signal, Number(prints));
    const handle = checked(opened, "watch for stalls");
    const duration = new Float64Array(1);
    return {
      take: (isTurn) => essentials.evint_watchdog_take(handle, Number(isTurn), duration),
      get duration(): number {
        return duration[0];
      },
      hold: (holds) => void essentials.evint_watchdog_hold(handle, holds),
      close: () => void essentials.evint_watchdog_close(handle),
    };
  }
}
