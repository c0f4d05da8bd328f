/*
 * The context for where there is no native library. The word is in a SharedArrayBuffer, and a Worker sets it.
 *
 * The Worker starts when the time is first asked for, and that call waits until it is up. Going on without it
 * would make the first deadline tens of milliseconds late, or leave it to a forced stop.
 *
 * Each thread's clock has an origin of its own, so the Worker's counts for both. This thread reckons it from
 * its own, with an offset that errs on the late side: when the Worker finds a deadline due, it is due here too.
 */
import type { Worker } from "node:worker_threads";
import { host } from "../../runtime/current.ts";
import type { Wakeup } from "../../runtime/host.ts";
import { clockMemory, FLAGS, watchdogMemory } from "./clock_worker.ts";
import type { Context, WatchdogSettings, WatchdogTimer } from "./context.ts";
import { startClockWorker } from "./start_worker.ts";

/** The offset is off by the time that the quickest of this many answers has taken. */
const CALIBRATIONS = 12;
/** It waits in steps, so that time under SIGSTOP counts as one step at most. */
const PATIENCE = { steps: 200, ms: 100 };

// Taken now, before a test can replace it.
const ownTime = performance.now.bind(performance);

export class PortableContext implements Context {
  readonly #memory = clockMemory();
  readonly word: Int32Array = this.#memory.word;
  readonly errno: Int32Array = new Int32Array(1);
  #worker: Worker | undefined;
  #failure: Error | undefined;
  #offset: number | undefined;
  #onWakeup: (() => void) | undefined;

  #started(): Worker {
    if (this.#worker) return this.#worker;
    const worker = startClockWorker(this.#memory);
    const onEnd = (cause: unknown): void => {
      this.#failure ??= new Error("evint's clock has stopped: its Worker has ended", { cause });
    };
    worker.on("error", onEnd).on("exit", onEnd).on("message", () => {
      Atomics.store(this.#memory.isWaking, 0, 0);
      this.#onWakeup?.();
    }).unref();
    return this.#worker = worker;
  }

  /** Call it after a change to the memory, which the Worker has to see by the time `at`. */
  #announce(at = -Infinity): void {
    const { changes, sleepsUntil } = this.#memory;
    Atomics.add(changes, 0, 1);
    // A later time needs no system call: the Worker wakes at the old one, and just goes back to sleep.
    if (at < sleepsUntil[0]) Atomics.notify(changes, 0);
  }

  #askTime(): number {
    const { isAsking, answer } = this.#memory;
    this.#started();
    Atomics.store(isAsking, 0, 1);
    this.#announce();
    for (let steps = 0; Atomics.load(isAsking, 0); steps++) {
      if (steps === PATIENCE.steps) {
        throw new Error("evint's clock does not answer: its Worker is stuck, or did not start");
      }
      Atomics.wait(isAsking, 0, 1, PATIENCE.ms);
    }
    return answer[0];
  }

  /** NaN if this thread's own clock stands still, as it does if fake timers came before evint. */
  #calibrate(): number {
    const start = ownTime();
    let offset = Infinity;
    for (let left = CALIBRATIONS; left > 0; left--) {
      const askedAt = ownTime();
      offset = Math.min(offset, this.#askTime() - askedAt);
    }
    return ownTime() > start ? offset : NaN;
  }

  stackPosition(): number {
    return NaN;
  }

  now(): number {
    if (this.#failure) throw this.#failure;
    const offset = host.hasFakeClock() ? NaN : this.#offset ??= this.#calibrate();
    return Number.isNaN(offset) ? this.#askTime() : offset + ownTime();
  }

  notifyAt(at: number): void {
    this.#memory.deadline[0] = at;
    Atomics.add(this.#memory.deadlines, 0, 1);
    this.#announce(at);
  }

  warnAt(at: number): void {
    this.#memory.limit[0] = at;
    this.#announce(at);
  }

  notify(): void {
    Atomics.store(this.word, 0, 1);
    Atomics.store(this.#memory.wantsWakeup, 0, 1);
    this.#announce();
  }

  collect(): number {
    Atomics.store(this.word, 0, 0);
    return -1;
  }

  openWakeup(onWakeup: () => void): Wakeup {
    this.#onWakeup = onWakeup;
    return { ref: () => this.#started().ref(), unref: () => this.#worker?.unref() };
  }

  openWatchdog(settings: WatchdogSettings): WatchdogTimer {
    const memory = watchdogMemory(settings);
    this.#started().postMessage(memory);
    const timer = {
      duration: 0,
      take(isTurn: boolean): number {
        const found = Atomics.load(memory.state, 0) & ~FLAGS.probing;
        timer.duration = memory.stalled[0];
        Atomics.and(memory.state, 0, isTurn ? 0 : ~found);
        if (isTurn) timer.hold(0);
        return found;
      },
      hold: (holds: number): void => void Atomics.store(memory.holds, 0, holds),
      close(): void {
        timer.hold(FLAGS.paused);
        Atomics.store(memory.isClosed, 0, 1);
      },
    };
    return timer;
  }
}
