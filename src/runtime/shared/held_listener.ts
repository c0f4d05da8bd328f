/*
 * The listener that evint holds on `process` while a signal is hooked. With it there, the program's listeners are
 * never the first or the last, which is when a runtime changes its handler or takes the default action.
 *
 * But a signal that reaches only this listener is swallowed. So it is added after our handler is in place, and
 * removed before that goes. Each runtime's subclass says when it is needed.
 */
import process from "node:process";
import { native } from "../../../ffi/mod.ts";
import { LAST_CLASSIC, signalName } from "../../common/signal_names.ts";
import type { SignalDispatch } from "../signals.ts";

const events = process as NodeJS.EventEmitter;

export abstract class HeldListener {
  protected readonly number: number;
  protected readonly name: string;
  protected readonly dispatch: SignalDispatch;
  protected wasAdded = false;
  #isReleased = false;
  /** How many signals our handler had passed on by the latest `creditOthers`. */
  #credited: number;

  constructor(number: number, dispatch: SignalDispatch) {
    this.number = number;
    this.name = signalName(number)!;
    this.dispatch = dispatch;
    this.#credited = this.passedOn;
  }

  /** Adds the listener, unless it is there. */
  protected abstract hold(): void;
  /** The runtime has reported a signal to the listener. */
  protected abstract onSignal(): void;

  /** Delivering from it runs evint's callbacks before the listeners that were added later. */
  protected readonly listener = (_name?: string, number?: number): void => {
    this.#creditOthers(false);
    // A program's own process.emit("SIGINT") has no number, and is no signal.
    if (number !== undefined) this.onSignal();
    this.dispatch.deliver();
  };

  /** How many signals our handler has passed on to the runtime's. */
  protected get passedOn(): number {
    return native.evint_signal_shared_count(this.number);
  }

  /** No runtime can listen for a real-time signal. */
  protected get canListen(): boolean {
    return this.number <= LAST_CLASSIC;
  }

  protected get listeners(): unknown[] {
    return events.listeners(this.name);
  }

  /** What has been passed on since the last call counts as heard if the program has, or had, a listener. */
  #creditOthers(hadOne: boolean): void {
    const { passedOn } = this;
    const isHeard = passedOn !== this.#credited &&
      (hadOne || this.listeners.some((each) => each !== this.listener));
    if (isHeard && this.canListen) native.evint_signal_hear(this.number);
    this.#credited = passedOn;
  }

  afterUnsubscribe(): void {
    this.#creditOthers(false);
  }

  beforeListenerComes(listener: unknown): void {
    if (listener === this.listener || !this.canListen) return;
    this.#creditOthers(false);
    this.hold();
  }

  afterListenerGoes(listener: unknown): void {
    if (listener !== this.listener) return this.#creditOthers(true);
    // removeAllListeners() has taken ours too. It is put back once that call has finished.
    queueMicrotask(() => this.#isReleased || this.hold());
  }

  release(): void {
    this.#isReleased = true;
    if (this.wasAdded) events.off(this.name, this.listener);
  }
}
