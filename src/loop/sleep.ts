import { load, native } from "../../ffi/mod.ts";
import { type AbortListener, addAbortListener, removeAbortListener } from "../common/abort_listeners.ts";
import { type Due, DueHeap } from "../common/due_heap.ts";
import { delay, knownOptions, optionalAbortSignal } from "../common/validate.ts";
import { checkpoint } from "../thread/dispatch.ts";
import { openNativeContext } from "../thread/open_context.ts";
import type { TimerWatcher, Watcher } from "./loop.ts";
import { closedDuringWait, defaultLoop } from "./shared_loops.ts";
import type { BaseWatcher } from "./watchers/base.ts";

/** The timer repeats, so that no sleeper is forgotten if a forced stop cuts its callback short. */
const REPEAT = 1000;

/** All sleeps share one timer, which is set for the earliest. A watcher for each would cost ten times as much. */
let timer: TimerWatcher | undefined;
let sleepers = new DueHeap<Sleeper>();
let serial = 0;
/** How many of `sleepers` have been aborted. They stay until they come to the top, or make up half. */
let aborted = 0;

class Sleeper implements Due, AbortListener {
  readonly due: number;
  readonly serial = serial++;
  readonly resolve: () => void;
  readonly reject: (reason: unknown) => void;
  readonly signal: AbortSignal | undefined;
  isAborted = false;

  constructor(due: number, resolve: () => void, reject: (reason: unknown) => void, signal?: AbortSignal) {
    this.due = due;
    this.resolve = resolve;
    this.reject = reject;
    this.signal = signal;
  }

  stopListening(): this {
    if (this.signal) removeAbortListener(this.signal, this);
    return this;
  }

  onAbort(reason: unknown): void {
    this.stopListening().reject(reason);
    this.isAborted = true;
    if (++aborted > sleepers.size / 2) {
      sleepers = new DueHeap(sleepers.items.filter(({ isAborted }) => !isAborted));
      aborted = 0;
    }
    if (sleepers.size === 0) timer!.stop();
  }
}

function wakeThoseDue(): void {
  const now = native.evint_now();
  for (let next; (next = sleepers.top); sleepers.dropTop()) {
    if (next.isAborted) aborted--;
    else if (next.due <= now) next.stopListening().resolve();
    else return void timer!.set(next.due - native.evint_now(), REPEAT);
  }
  timer!.stop();
}

/** The timer has stopped: for want of sleepers, or because its loop was closed. */
function onEnd(): void {
  const { items } = sleepers;
  timer = undefined;
  sleepers = new DueHeap();
  aborted = 0;
  for (const sleeper of items) sleeper.stopListening().reject(closedDuringWait());
}

function startTimer(ms: number): void {
  const started = defaultLoop().timer(ms, undefined, { repeat: REPEAT });
  (started as Watcher as BaseWatcher).observe({ onEvents: wakeThoseDue, onEnd });
  timer = started;
}

/** Resolves after `ms`, which may have a fraction. It is never early, and a negative time is due at once. */
export function sleep(ms: number, options?: { signal?: AbortSignal }): Promise<void> {
  return new Promise((resolve, reject) => {
    const signal = options === undefined
      ? undefined
      : optionalAbortSignal(knownOptions(options, ["signal"]).signal);
    signal?.throwIfAborted();
    delay("ms", ms);
    if (!timer) load();
    const sleeper = new Sleeper(native.evint_now() + ms, resolve, reject, signal);
    if (!timer) startTimer(ms);
    else if (sleeper.due < (sleepers.top?.due ?? Infinity)) timer.set(ms, REPEAT);
    sleepers.push(sleeper);
    if (signal) addAbortListener(signal, sleeper);
  });
}

/** Blocks the thread for `ms`, which may have a fraction. Interrupts and scopes are served meanwhile. */
export function sleepSync(ms: number): void {
  delay("ms", ms);
  const context = openNativeContext();
  const end = native.evint_now() + ms;
  let left = ms;
  do {
    if (left > 0) native.evint_context_sleep(context, left);
    checkpoint();
    left = end - native.evint_now();
  } while (left > 0);
}
