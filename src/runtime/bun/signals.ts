// Bun replaces our handler when a signal gets its first listener, and once that has lost its last, swallows what
// ours passes on. worker_hooks.ts has the Workers' side of that.
import process from "node:process";
import { clearImmediate, setImmediate } from "node:timers";
import {
  native,
  OWNER_OTHER,
  OWNER_RUNTIME,
  SUBSCRIBE_EXCLUSIVE,
  SUBSCRIBE_GUARDED,
} from "../../../ffi/mod.ts";
import { LAST_CLASSIC } from "../../common/signal_names.ts";
import { checked } from "../../common/system_result.ts";
import { HeldListener } from "../shared/held_listener.ts";
import type { SignalHook, Signals } from "../signals.ts";
import { bun } from "./api.ts";
import { protectWorkersHooks } from "./worker_hooks.ts";

const events = process as NodeJS.EventEmitter;

class Hook extends HeldListener implements SignalHook {
  /** `passedOn` as of when ours became the first listener, until the first report. */
  #passedOnBefore: number | undefined;
  #nextTurn: NodeJS.Immediate | undefined;

  subscribe(handle: number, isExclusive: boolean): void {
    const { name, number, canListen } = this;
    const flags = (isExclusive ? SUBSCRIBE_EXCLUSIVE : 0) |
      (canListen && !bun.isMainThread ? SUBSCRIBE_GUARDED : 0);
    checked(native.evint_signal_subscribe(handle, number, flags), `listen for ${name}`);
    if (!canListen) return;
    if (events.listenerCount(name) > 0) return this.hold();
    if (isExclusive) return;
    // Once a listener has come and gone, Bun does not give back what the signal did before. Without pidfds, it
    // needs a handler of SIGCHLD for its children.
    if (native.evint_signal_owner(number) === OWNER_OTHER || name === "SIGCHLD") return;
    // A first listener puts Bun's handler in place of ours for a moment, and what that catches is reported only
    // at a turn. A hook that is closed before one has no need of the listener.
    this.#nextTurn ??= setImmediate(() => this.#holdAsFirst()).unref();
  }

  #holdAsFirst(): void {
    if (!this.wasAdded) this.#passedOnBefore = this.passedOn;
    this.hold();
  }

  protected hold(): void {
    // A flag would go stale, because Bun emits no event for removeAllListeners().
    if (this.listeners.includes(this.listener)) return;
    this.wasAdded = true;
    events.on(this.name, this.listener);
    this.#goFirst();
    native.evint_signal_reclaim(this.number);
  }

  /** No event tells that a listener has gone, so only the first to be called sees all who will hear. */
  #goFirst(): void {
    if (this.listeners.indexOf(this.listener) < 1) return;
    events.off(this.name, this.listener).prependListener(this.name, this.listener);
  }

  override beforeListenerComes(listener: unknown): void {
    super.beforeListenerComes(listener);
    if (listener !== this.listener) queueMicrotask(() => this.#goFirst());
  }

  /** If our handler has passed nothing on, Bun has caught this one while it was adding the listener. */
  protected onSignal(): void {
    if (this.#passedOnBefore === this.passedOn) this.dispatch.announce();
    this.#passedOnBefore = undefined;
  }

  prepareForEnd(): void {}

  override release(): void {
    clearImmediate(this.#nextTurn);
    // After removeAllListeners(), Bun gives the default action back only once a listener has come and gone.
    if (this.wasAdded && !this.listeners.includes(this.listener)) events.on(this.name, this.listener);
    super.release();
    if (this.wasAdded && this.listeners.length === 0 && bun.isMainThread) {
      native.evint_signal_forget_runtime(this.number);
    }
  }
}

export const own: Signals = {
  start: protectWorkersHooks,
  hook: (number, dispatch) => new Hook(number, dispatch),
  settle(number) {
    if (native.evint_signal_settle(number) !== 1) return;
    // Bun has a handler only while the main thread has a listener, which has heard.
    const isHeard = !bun.isMainThread && number <= LAST_CLASSIC &&
      native.evint_signal_owner(number) === OWNER_RUNTIME;
    if (!isHeard) native.evint_signal_give_back(number);
  },
};
