// Deno's handler, once installed, stays for good (claim.ts). Some time after it has run, another thread looks for a
// listener, and without one takes the default action.
import process from "node:process";
import {
  cString,
  native,
  OWNER_OTHER,
  OWNER_RUNTIME,
  SUBSCRIBE_EXCLUSIVE,
  SUBSCRIBE_RELAY,
} from "../../../ffi/mod.ts";
import { LAST_CLASSIC, signalName } from "../../common/signal_names.ts";
import { HeldListener } from "../shared/held_listener.ts";
import type { SignalHook, Signals } from "../signals.ts";
import { core } from "./api.ts";
import { claim, isKept, isOnlyKept, pin, subscribe } from "./claim.ts";

/** Deno installs its handler for these unasked, some time after it has started. */
const CLAIMED_LATE = ["SIGHUP", "SIGINT", "SIGTERM", "SIGUSR1"];
/** The earlier action of these does not come back once they have had a listener. */
const NEVER_RELEASED = ["SIGSTKFLT", "SIGIO"];
/** Deno's handler opens the debugger, whoever else listens. */
const DEBUGGER_SIGNAL = "SIGUSR1";
/** `deno run --watch` tells this signal's listeners of a restart without sending it, and has such a thread. */
const RESTART = { signal: "SIGTERM", thread: "notify-rs" };

const events = process as NodeJS.EventEmitter;

class Hook extends HeldListener implements SignalHook {
  /** `passedOn` as of the latest report, for the signal that announces restarts. */
  #passedOnBefore: number | undefined;
  #unpin: (() => void) | undefined;
  #relay: { close(): void } | undefined;

  subscribe(handle: number, isExclusive: boolean): void {
    const { name, number } = this;
    const isLate = CLAIMED_LATE.includes(name);
    const isFree = () => native.evint_signal_owner(number) !== OWNER_OTHER && !NEVER_RELEASED.includes(name);
    // What is exclusive passes nothing on to the runtime.
    const listens = this.canListen &&
      (events.listenerCount(name) > 0 || (!isExclusive && (isLate || isKept(name) || isFree())));
    if (listens || isLate) claim(name, this.dispatch);
    subscribe(handle, name, isExclusive ? SUBSCRIBE_EXCLUSIVE : 0);
    if (isKept(name)) native.evint_signal_recall_runtime(number);
    if (name === DEBUGGER_SIGNAL && !isExclusive && !this.#relay) this.#relayToListeners();
    if (listens) this.hold();
  }

  /** Our handler skips Deno's, and tells the listeners of `process` instead. */
  #relayToListeners(): void {
    const { name, number } = this;
    native.evint_signal_bypass_runtime(number);
    const relay = this.dispatch.openReceiver(() => relay.take() && events.emit(name, name, number));
    this.#relay = relay;
    subscribe(relay.handle, name, SUBSCRIBE_RELAY);
  }

  protected hold(): void {
    const { name, number, listeners } = this;
    if (listeners.includes(this.listener)) return;
    claim(name, this.dispatch);
    // If Deno has caught a signal and not yet looked for a listener, adding ours now would swallow it.
    if (!this.wasAdded && listeners.length === 0) native.evint_signal_await_runtime(number);
    // A listener that is added while Deno reports a signal gets that report too, which must not pass for a
    // restart. The count is read now, so that a signal which comes before the microtask does not either.
    if (!this.wasAdded && name === RESTART.signal) {
      const { passedOn } = this;
      queueMicrotask(() => this.#passedOnBefore = passedOn);
    }
    this.wasAdded = true;
    events.on(name, this.listener);
    this.#unpin ??= pin(name, () => this.#onPinnedReport());
    native.evint_signal_reclaim(number);
  }

  /** The pinned listener hears of it too, and of restarts as well. */
  protected onSignal(): void {}

  #onPinnedReport(): void {
    const wasMissed = this.#passedOnBefore === this.passedOn;
    if (this.#passedOnBefore !== undefined) this.#passedOnBefore = this.passedOn;
    if (wasMissed && native.evint_has_thread(cString(RESTART.thread)) === 1) this.dispatch.announce();
    this.dispatch.deliver();
  }

  /** Before the last listener goes, Deno must have found it. Or a signal that was handled could still kill. */
  prepareForEnd(): void {
    if (this.wasAdded) native.evint_signal_await_runtime(this.number);
  }

  override release(): void {
    if (this.wasAdded && this.listeners.every((each) => each === this.listener)) this.prepareForEnd();
    super.release();
    this.#unpin?.();
    // node:worker_threads would take a web Worker for the main thread.
    if (isOnlyKept(this.name) && "Window" in globalThis) native.evint_signal_forget_runtime(this.number);
    this.#relay?.close();
  }
}

/** Whether this thread has a listener that `process` knows nothing of. Deno holds a resource for all of them. */
function hasHiddenListener(number: number, name: string): boolean {
  if (number > LAST_CLASSIC || native.evint_signal_owner(number) !== OWNER_RUNTIME) return false;
  if (events.listenerCount(name) > 0) return false;
  const countResources = (): number => Object.keys(core().resources?.() ?? {}).length;
  const before = countResources();
  const unpin = pin(name);
  const after = countResources();
  unpin();
  return before > 0 && after === before;
}

export const own: Signals = {
  start() {},
  hook: (number, dispatch) => new Hook(number, dispatch),
  settle(number) {
    const name = signalName(number)!;
    // Nobody wants a debugger opened for a signal that was meant for the program.
    if (name === DEBUGGER_SIGNAL) return void native.evint_signal_hear(number);
    if (native.evint_signal_settle(number) !== 1 || hasHiddenListener(number, name)) return;
    native.evint_signal_give_back(number);
    // Or the program could run on, and even end as if all were well.
    native.evint_signal_await_runtime(number);
  },
};
