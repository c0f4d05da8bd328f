/*
 * Catching a signal keeps it from its usual effect. So if its last subscriber goes and nobody has heard of it, it
 * is sent again. The native side keeps track for all threads, and has to be told who hears.
 */
import process from "node:process";
import { native, OWNER_RUNTIME, runtime } from "../../../ffi/mod.ts";
import { LAST_CLASSIC, signalName } from "../../common/signal_names.ts";

/** Whether it has a listener that this thread's `process` knows nothing of. */
function hasHiddenListener(number: number, name: string): boolean {
  if (number > LAST_CLASSIC || native.evint_signal_owner(number) !== OWNER_RUNTIME) return false;
  // Bun has a handler only while the main thread has a listener.
  if (runtime.releasesSignals) return !runtime.isMainThread();
  return process.listenerCount(name) === 0 && runtime.hasSignalListener?.(name) === true;
}

/** Call it once a subscriber has been unhooked, and has had its last chance to hear. It may end the process. */
export function settleSignal(number: number): void {
  const name = signalName(number)!;
  // Nobody wants a debugger opened for a signal that was meant for the program.
  if (name === runtime.debuggerSignal) return void native.evint_signal_hear(number);
  if (native.evint_signal_settle(number) !== 1 || hasHiddenListener(number, name)) return;
  native.evint_signal_give_back(number);
  // Or the program could run on, and even end as if all were well.
  if (runtime.judgesSignalsLate) native.evint_signal_await_runtime(number);
}
