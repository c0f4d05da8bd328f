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
 * What the runtime reports to it is normally the echo of a signal that our handler has passed on. It is news
 * in two cases only: `deno run --watch` announces a restart, or Bun caught a signal while it was adding this
 * very listener. Nothing marks those, except that our handler has passed nothing on.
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
  readonly #onNews: () => void;
  #wasAdded = false;
  /** How many signals our handler had passed on by the latest report. Unset where no news can come. */
  #passedOn: number | undefined;
  #unpin: (() => void) | undefined;
  #nextTurn: NodeJS.Immediate | undefined;

  /** `onNews` is called when the runtime reports a signal that our handler has not seen. */
  constructor(number: number, onNews: () => void) {
    this.#number = number;
    this.#name = signalName(number)!;
    this.#onNews = onNews;
  }

  readonly #onReport = (): void => {
    if (this.#isNews()) this.#onNews();
    deliverQuietly();
  };

  #isNews(): boolean {
    if (this.#passedOn === undefined) return false;
    const { restartNotice } = runtime;
    const passedOn = native.evint_signal_shared_count(this.#number);
    const isEcho = passedOn !== this.#passedOn;
    // A restart can be announced at any time, but only the first report can be of what Bun caught.
    this.#passedOn = restartNotice ? passedOn : undefined;
    return !isEcho && (!restartNotice || native.evint_has_thread(cString(restartNotice.thread)) === 1);
  }

  #expectNews(): void {
    this.#passedOn = native.evint_signal_shared_count(this.#number);
  }

  /** The runtime wakes the thread for it anyway, which is quicker than the doorbell. */
  readonly heldByEvint = (_name?: string, number?: number): void => {
    // process.emit("SIGINT") is no signal. Only Bun's own call has the number, and on Deno the pin reports.
    if (number === undefined || runtime.pinSignal) deliverQuietly();
    else this.#onReport();
  };

  // Not a flag of ours, because Bun tells nobody of removeAllListeners().
  get #isHeld(): boolean {
    return events.listeners(this.#name).includes(this.heldByEvint);
  }

  hold(): void {
    if (this.#isHeld) return;
    claim(this.#name);
    // An earlier signal that Deno has yet to judge would count as heard.
    if (!this.#wasAdded && events.listenerCount(this.#name) === 0) this.awaitVerdict();
    // Not at once: a listener that is added while Deno reports a signal gets that report too.
    if (!this.#wasAdded && this.#name === runtime.restartNotice?.signal) {
      queueMicrotask(() => this.#expectNews());
    }
    this.#wasAdded = true;
    events.on(this.#name, this.heldByEvint);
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
    if (!this.#wasAdded) this.#expectNews();
    this.hold();
  }

  /** Call it before the last listener goes, or a signal that has just been handled could still kill. */
  awaitVerdict(): void {
    if (runtime.judgesSignalsLate) native.evint_signal_await_runtime(this.#number);
  }

  /** The same, for when the end of the program takes the listener away. */
  prepareForEnd(): void {
    if (this.#wasAdded) this.awaitVerdict();
  }

  release(): void {
    const name = this.#name;
    if (this.#nextTurn) clearImmediate(this.#nextTurn);
    if (this.#wasAdded) {
      // After removeAllListeners(), Bun gives the default action back only once a listener has come and gone.
      if (!this.#isHeld) events.on(name, this.heldByEvint);
      if (events.listenerCount(name) === 1) this.awaitVerdict();
      events.off(name, this.heldByEvint);
      this.#unpin?.();
    }
    const isUnused = runtime.releasesSignals
      ? this.#wasAdded && events.listenerCount(name) === 0
      : isOnlyKept(name);
    if (isUnused && runtime.isMainThread()) native.evint_signal_forget_runtime(this.#number);
  }
}
