/*
 * The listener that evint holds with the runtime while a signal is hooked.
 *
 * Bun replaces our handler when a signal gets its first listener, and once it has lost its last, swallows
 * what ours passes on. Deno's handler takes the default action when there is no listener. With a listener of
 * our own, the program's are never the first or the last.
 *
 * But a signal that reaches only this listener is swallowed. So it is added after our handler is in place,
 * and removed before that goes.
 *
 * The runtime normally calls it for a signal that our handler has passed on, and has raised the subscribers
 * for. In two cases our handler has missed the signal: `deno run --watch` announces a restart, or Bun caught
 * one while it was adding this very listener. The only way to tell those is that our handler has passed
 * nothing on.
 */
import process from "node:process";
import { clearImmediate, setImmediate } from "node:timers";
import { cString, native, runtime } from "../../../ffi/mod.ts";
import { signalName } from "../../common/signal_names.ts";
import { deliverQuietly } from "../dispatch.ts";
import { claim, isOnlyKept } from "./claim.ts";

const events = process as NodeJS.EventEmitter;

export class RuntimeListener {
  readonly #number: number;
  readonly #name: string;
  readonly #onMissed: () => void;
  #wasAdded = false;
  /** How many signals our handler had passed on by the latest report. Undefined while none can be missed. */
  #passedOn: number | undefined;
  /** The same count, at the latest creditOthers(). */
  #credited: number;
  #unpin: (() => void) | undefined;
  #nextTurn: NodeJS.Immediate | undefined;

  /** `onMissed` is called when the runtime reports a signal that our handler has not seen. */
  constructor(number: number, onMissed: () => void) {
    this.#number = number;
    this.#name = signalName(number)!;
    this.#onMissed = onMissed;
    this.#credited = native.evint_signal_shared_count(number);
  }

  readonly #onReport = (): void => {
    if (this.#wasMissed()) this.#onMissed();
    deliverQuietly();
  };

  #wasMissed(): boolean {
    if (this.#passedOn === undefined) return false;
    const { restartNotice } = runtime;
    const passedOn = native.evint_signal_shared_count(this.#number);
    const wasSeen = passedOn !== this.#passedOn;
    // A restart can be announced at any time, but only the first report can be of what Bun caught.
    this.#passedOn = restartNotice ? passedOn : undefined;
    return !wasSeen && (!restartNotice || native.evint_has_thread(cString(restartNotice.thread)) === 1);
  }

  /**
   * The `process` listener. Delivering from it runs evint's callbacks before the listeners that were added
   * later.
   */
  readonly heldByEvint = (_name?: string, number?: number): void => {
    this.creditOthers();
    // A program's own process.emit("SIGINT") has no number, and is no signal. On Deno the pinned listener
    // reports.
    if (number === undefined || runtime.pinSignal) deliverQuietly();
    else this.#onReport();
  };

  // A flag would go stale, because Bun emits no event for removeAllListeners().
  get #isHeld(): boolean {
    return events.listeners(this.#name).includes(this.heldByEvint);
  }

  get #hasOthers(): boolean {
    return events.listeners(this.#name).some((listener) => listener !== this.heldByEvint);
  }

  /**
   * What has been passed on since the last call counts as heard if the program has a listener (see unheard.ts).
   * So call it whenever that may change, with true if one has just gone.
   */
  creditOthers(hadOne: boolean = false): void {
    const passedOn = native.evint_signal_shared_count(this.#number);
    if (passedOn !== this.#credited && (hadOne || this.#hasOthers)) native.evint_signal_hear(this.#number);
    this.#credited = passedOn;
  }

  /** Where no event tells that a listener has gone, only the first to be called sees all who will hear. */
  #goFirst(): void {
    if (runtime.reportsListenerRemoval || events.listeners(this.#name).indexOf(this.heldByEvint) < 1) return;
    events.off(this.#name, this.heldByEvint).prependListener(this.#name, this.heldByEvint);
  }

  /** The program is about to add a listener. */
  beforeOtherComes(): void {
    this.creditOthers();
    this.hold();
    queueMicrotask(() => this.#goFirst());
  }

  hold(): void {
    if (this.#isHeld) return;
    claim(this.#name);
    // If Deno has caught a signal and not yet looked for a listener, adding ours now would swallow it.
    if (!this.#wasAdded && events.listenerCount(this.#name) === 0) this.awaitRuntime();
    // A listener that is added while Deno reports a signal gets that report too, which must not pass for a
    // restart.
    if (!this.#wasAdded && this.#name === runtime.restartNotice?.signal) {
      // The count is read now, so that a signal which comes before the microtask does not pass for one
      // either.
      const passedOn = native.evint_signal_shared_count(this.#number);
      queueMicrotask(() => this.#passedOn = passedOn);
    }
    this.#wasAdded = true;
    events.on(this.#name, this.heldByEvint);
    this.#goFirst();
    this.#unpin ??= runtime.pinSignal?.(this.#name, this.#onReport);
    native.evint_signal_reclaim(this.#number);
  }

  /**
   * A signal's first listener puts Bun's handler in place of ours for a moment, and what that catches is
   * reported only at a turn. A hook that is closed before one has no need of the listener.
   */
  holdSoon(): void {
    if (!runtime.releasesSignals || events.listenerCount(this.#name) > 0) this.hold();
    else this.#nextTurn ??= setImmediate(() => this.#holdAsFirst()).unref();
  }

  #holdAsFirst(): void {
    if (!this.#wasAdded) this.#passedOn = native.evint_signal_shared_count(this.#number);
    this.hold();
  }

  /**
   * Deno looks for a listener some time after its handler has run, on another thread, and dies if there is
   * none. This waits for that. Call it before the last listener goes, or a signal that was handled could
   * still kill.
   */
  awaitRuntime(): void {
    if (runtime.judgesSignalsLate) native.evint_signal_await_runtime(this.#number);
  }

  /** The same, for when the end of the program takes the listener away. */
  prepareForEnd(): void {
    if (this.#wasAdded) this.awaitRuntime();
  }

  release(): void {
    const name = this.#name;
    if (this.#nextTurn) clearImmediate(this.#nextTurn);
    if (this.#wasAdded) {
      // After removeAllListeners(), Bun gives the default action back only once a listener has come and gone.
      if (!this.#isHeld) events.on(name, this.heldByEvint);
      if (events.listenerCount(name) === 1) this.awaitRuntime();
      events.off(name, this.heldByEvint);
      this.#unpin?.();
    }
    const isUnused = runtime.releasesSignals
      ? this.#wasAdded && events.listenerCount(name) === 0
      : isOnlyKept(name);
    if (isUnused && runtime.isMainThread()) native.evint_signal_forget_runtime(this.#number);
  }
}
