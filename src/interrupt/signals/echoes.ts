/*
 * Tells the runtime's report of a signal that our handler has seen, an echo, from one that it has not.
 *
 * `deno run --watch` announces a restart to SIGTERM listeners without sending a signal, and a real signal
 * can reach the runtime just before our handler is installed. Listeners are told nothing that marks these,
 * so each signal that our handler has passed on accounts for one report, and any further report is news.
 */
import { setImmediate, setTimeout } from "node:timers";
import { native } from "../../../ffi/mod.ts";

/** The runtime merges reports. Those that have not come after this long, and a turn, are written off. */
const OVERDUE_MS = 1000;
const COUNT_MASK = 0x7fffffff;

export class Echoes {
  static readonly #bySignal = new Map<number, Echoes>();
  readonly #number: number;
  #accountedFor: number;
  #isWritingOff = false;

  /** Call it when a signal is hooked. The count outlives a hook, since a report may too. */
  static of(number: number): Echoes {
    const echoes = Echoes.#bySignal.get(number) ?? new Echoes(number);
    Echoes.#bySignal.set(number, echoes);
    echoes.#writeOffLater();
    return echoes;
  }

  private constructor(number: number) {
    this.#number = number;
    this.#accountedFor = native.evint_signal_shared_count(number);
  }

  get #outstanding(): number {
    return (native.evint_signal_shared_count(this.#number) - this.#accountedFor) & COUNT_MASK;
  }

  /** Counts a report of the runtime's, and says whether it is an echo. */
  isEcho(): boolean {
    if (this.#outstanding === 0) return false;
    this.#accountedFor++;
    this.#writeOffLater();
    return true;
  }

  #writeOffLater(): void {
    const outstanding = this.#outstanding;
    if (outstanding === 0 || this.#isWritingOff) return;
    this.#isWritingOff = true;
    const upTo = this.#accountedFor + outstanding;
    const writeOff = (): void => {
      this.#isWritingOff = false;
      this.#accountedFor = Math.max(this.#accountedFor, upTo);
      this.#writeOffLater();
    };
    setTimeout(() => setImmediate(writeOff), OVERDUE_MS).unref();
  }
}
