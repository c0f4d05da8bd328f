/*
 * The public face of loops: the class Loop, and the interfaces of its watchers.
 *
 * They are in one file because each names the other: a Loop makes watchers, and a watcher tells its `loop`.
 * The work is done below, in core/ and watchers/, which know neither.
 */
import {
  CONTROL_IO_COLLECT,
  CONTROL_POST_FORK,
  CONTROL_SUSPEND,
  CONTROL_TIMEOUT_COLLECT,
  CONTROL_UPDATE_NOW,
  CONTROL_VERIFY,
  FACT_BACKEND,
  FACT_ITERATION,
  FACT_NOW,
  native,
} from "../../ffi/mod.ts";
import type { NativeCall } from "../../ffi/native_call.ts";
import type { Refable } from "../common/refable.ts";
import type { Signal } from "../common/signal_names.ts";
import { descriptor, finiteDuration, oneOf, wrongValue } from "../common/validate.ts";
import { AttachedDriver } from "./core/attached_driver.ts";
import { type Backend, backendNames, loopFlags, type LoopOptions } from "./core/backends.ts";
import { LoopCore } from "./core/loop_core.ts";
import { Events, ioEvents } from "./core/events.ts";
import { invokeAll, run } from "./core/run.ts";
import { Async } from "./watchers/async.ts";
import { Child } from "./watchers/child.ts";
import type { ChildStatus } from "./watchers/child_changes.ts";
import { Cleanup } from "./watchers/cleanup.ts";
import { Embed } from "./watchers/embed.ts";
import { Io } from "./watchers/io.ts";
import { once } from "./watchers/once.ts";
import { Periodic, type Schedule } from "./watchers/periodic.ts";
import { Phase } from "./watchers/phase.ts";
import { feedSignal, PosixSignal } from "./watchers/signal.ts";
import { type FileStat, Stat } from "./watchers/stat.ts";
import { Timer } from "./watchers/timer.ts";
import { type Callback, WATCHER_OPTIONS, type WatcherOptions } from "./watchers/options.ts";

const TIMER_OPTIONS = [...WATCHER_OPTIONS, "repeat"];
const CHILD_OPTIONS = [...WATCHER_OPTIONS, "trace", "reap"];
const STAT_OPTIONS = [...WATCHER_OPTIONS, "interval"];

// libev counts its wait in milliseconds, in an int, which a much longer interval would overflow.
const LONGEST_COLLECT_INTERVAL = 86_400_000;

/**
 * A libev event loop. It calls back inside `run()`, or by itself once attached. The order of callbacks,
 * priorities and pending state are libev's. It holds a few descriptors until it is closed.
 *
 * @example
 * ```ts
 * import { Loop } from "evint";
 *
 * using loop = new Loop();
 * let ticks = 0;
 * loop.timer(0.25, (timer) => ++ticks === 100 && timer.stop(), { repeat: 0.25 });
 * loop.run();
 * ```
 */
export class Loop implements Disposable {
  readonly #core: LoopCore;
  #ioCollectInterval = 0;
  #timeoutCollectInterval = 0;

  /** Creates a loop that has no watchers and is not attached. */
  constructor(options: LoopOptions = {}) {
    this.#core = new LoopCore(this, loopFlags(options));
  }

  /** Has it call back from the runtime's event loop. Its ref'ed watchers then keep the process running. */
  attach(): this {
    const core = this.#core;
    core.assertOpen();
    const driver = core.driver ?? new AttachedDriver(core).start();
    if (driver instanceof AttachedDriver) return this;
    throw new RangeError("Cannot attach a loop that is embedded, as the outer loop runs it");
  }

  /** Undoes `attach()`. The watchers stay as they are. */
  detach(): this {
    const core = this.#core;
    core.assertOpen();
    const { driver } = core;
    if (driver instanceof AttachedDriver) {
      core.driver = undefined;
      driver.close();
    }
    return this;
  }

  /**
   * Blocks the thread and calls back: by default until `break()` or until no ref'ed watcher is active; for
   * "once" until a watcher has fired, an Interrupt was raised or a signal has come; for "nowait" only for
   * what has happened already. Interrupts and scopes are served meanwhile. A callback may call it again.
   * Returns whether ref'ed watchers remain.
   */
  run(mode: "default" | "once" | "nowait" = "default"): boolean {
    return run(this.#core, oneOf("mode", mode, ["default", "once", "nowait"]));
  }

  /** Ends the innermost `run()`, or "all" of them, after the pending callbacks. "cancel" takes that back. */
  break(how: "one" | "all" | "cancel" = "one"): void {
    this.#core.assertOpen();
    this.#core.breaking = oneOf("how", how, ["one", "all", "cancel"]);
  }

  /** Watches a descriptor for any of `Events.READ`, `Events.WRITE` and `Events.PRIORITY`. */
  io(fd: number, events: number, callback?: Callback<IoWatcher>, options?: WatcherOptions): IoWatcher {
    return new Io(this.#core, fd, events).setUp(callback, options);
  }

  /** Fires `after` milliseconds from now, or at once if that is negative, and then every `options.repeat`. */
  timer(
    after: number,
    callback?: Callback<TimerWatcher>,
    options?: WatcherOptions & { repeat?: number },
  ): TimerWatcher {
    return new Timer(this.#core, after, options?.repeat).setUp(callback, options, TIMER_OPTIONS);
  }

  /** Fires at times of the wall clock. */
  periodic(
    schedule: Schedule,
    callback?: Callback<PeriodicWatcher>,
    options?: WatcherOptions,
  ): PeriodicWatcher {
    return new Periodic(this.#core, schedule).setUp(callback, options);
  }

  /** Watches for a signal. */
  signal(signal: Signal, callback?: Callback<SignalWatcher>, options?: WatcherOptions): SignalWatcher {
    return new PosixSignal(this.#core, signal).setUp(callback, options);
  }

  /**
   * Watches a child process, or any for a `pid` of 0. `trace` also reports stops and continues. `reap`
   * collects an ended child, unless the runtime is waiting for it.
   */
  child(
    pid: number,
    callback?: Callback<ChildWatcher>,
    options?: WatcherOptions & { trace?: boolean; reap?: boolean },
  ): ChildWatcher {
    return new Child(this.#core, pid, options).setUp(callback, options, CHILD_OPTIONS);
  }

  /** Watches a path for changes. */
  stat(
    path: string | URL,
    callback?: Callback<StatWatcher>,
    options?: WatcherOptions & { interval?: number },
  ): StatWatcher {
    return new Stat(this.#core, path, options?.interval).setUp(callback, options, STAT_OPTIONS);
  }

  /** Keeps the loop from waiting, and fires in each iteration with nothing else of its priority or higher. */
  idle(callback?: Callback<Watcher>, options?: WatcherOptions): Watcher {
    return new Phase(this.#core, Events.IDLE).setUp(callback, options);
  }

  /** Fires before each poll. */
  prepare(callback?: Callback<Watcher>, options?: WatcherOptions): Watcher {
    return new Phase(this.#core, Events.PREPARE).setUp(callback, options);
  }

  /** Fires after each poll, ahead of the other watchers of its priority. */
  check(callback?: Callback<Watcher>, options?: WatcherOptions): Watcher {
    return new Phase(this.#core, Events.CHECK).setUp(callback, options);
  }

  /** Fires before the first poll after `postFork()`. */
  fork(callback?: Callback<Watcher>, options?: WatcherOptions): Watcher {
    return new Phase(this.#core, Events.FORK).setUp(callback, options);
  }

  /** Fires in `close()`. It never keeps the loop running. */
  cleanup(callback?: Callback<Watcher>, options?: WatcherOptions): Watcher {
    return new Cleanup(this.#core).setUp(callback, options);
  }

  /** Makes this loop run `inner`, whose backend must be an embeddable one. */
  embed(inner: Loop, callback?: Callback<EmbedWatcher>, options?: WatcherOptions): EmbedWatcher {
    return new Embed(this.#core, inner).setUp(callback, options);
  }

  /** Fires when another thread or a signal handler sends to it. */
  async(callback?: Callback<AsyncWatcher>, options?: WatcherOptions): AsyncWatcher {
    return new Async(this.#core).setUp(callback, options);
  }

  /** Calls back once: when `fd` is ready for `events` (by default to read), or after `timeout`. */
  once(on: { fd?: number; events?: number; timeout?: number }, callback: (events: number) => void): void {
    once(this.#core, on, callback);
  }

  /** The backend in use. */
  get backend(): Backend {
    return backendNames(this.#core.fact(FACT_BACKEND))[0];
  }

  /** The wall-clock time of the latest poll, timer start or `updateNow()`, on the scale of `Date.now()`. */
  get now(): number {
    return this.#core.fact(FACT_NOW);
  }

  /** How many times it has polled. */
  get iteration(): number {
    return this.#core.fact(FACT_ITERATION);
  }

  /** How many calls of `run()` are under way. */
  get depth(): number {
    return this.#core.depth;
  }

  /** How many watchers are pending. */
  get pendingCount(): number {
    this.#core.takeBatch();
    return this.#core.pending.count;
  }

  /** The least time between polls, which lets more I/O gather for each. At first 0. */
  get ioCollectInterval(): number {
    return this.#ioCollectInterval;
  }

  set ioCollectInterval(ms: number) {
    this.#setCollectInterval(CONTROL_IO_COLLECT, "ioCollectInterval", ms);
    this.#ioCollectInterval = ms;
  }

  /** The least time to wait for a timer, which lets more of them fire together. At first 0. */
  get timeoutCollectInterval(): number {
    return this.#timeoutCollectInterval;
  }

  set timeoutCollectInterval(ms: number) {
    this.#setCollectInterval(CONTROL_TIMEOUT_COLLECT, "timeoutCollectInterval", ms);
    this.#timeoutCollectInterval = ms;
  }

  #setCollectInterval(control: number, name: string, ms: number): void {
    if (finiteDuration(name, ms) > LONGEST_COLLECT_INTERVAL) throw wrongValue(name, "at most a day", ms);
    this.#core.control(control, ms, "set an interval");
  }

  /** Brings `now` up to date. */
  updateNow(): void {
    this.#core.control(CONTROL_UPDATE_NOW, 0, "read the clock");
  }

  /** Stops time for its timers until `resume()`. A `run()` that is under way ends, and another throws. */
  suspend(): void {
    this.#core.assertOpen();
    this.#core.suspended = true;
    this.#core.control(CONTROL_SUSPEND, 1, "suspend the loop");
  }

  /** Undoes `suspend()`. Timers have as long to go as they had then; periodics skip what they missed. */
  resume(): void {
    this.#core.suspended = false;
    this.#core.control(CONTROL_SUSPEND, 0, "resume the loop");
  }

  /** Calls the pending watchers now. */
  invokePending(): void {
    this.#core.assertOpen();
    invokeAll(this.#core);
    this.#core.driver?.changed();
  }

  /** Makes the watchers of `fd` pending, as if it were ready for `events`. */
  feedFd(fd: number, events: number): void {
    const core = this.#core;
    core.checked(
      native.evint_io_feed(core.handle, descriptor("fd", fd), ioEvents(events)),
      "feed a descriptor",
    );
    core.descriptorFeeds.set(fd, (core.descriptorFeeds.get(fd) ?? 0) + 1);
    core.takeBatch();
    core.driver?.changed();
  }

  /** Makes this loop's watchers of `signal` pending. No signal is sent. */
  feedSignal(signal: Signal): void {
    feedSignal(this.#core, signal);
  }

  /** In a forked child: has the loop rebuild its kernel state and run its fork watchers. */
  postFork(): void {
    this.#core.control(CONTROL_POST_FORK, 0, "renew the loop after fork");
  }

  /** Has libev check its own data. A fault closes the loop with a SystemError. */
  verify(): void {
    this.#core.control(CONTROL_VERIFY, 0, "verify the loop");
  }

  /** Calls the cleanup watchers, stops all watchers and frees the loop. A callback may do so too. */
  close(): void {
    this.#core.close();
  }

  /** Closes it. */
  [Symbol.dispose](): void {
    this.close();
  }
}

/**
 * Waits for one kind of event on a loop. While active it is not garbage-collected, and setting a property
 * that says what it waits for restarts it.
 *
 * `for await` yields its event masks until it stops; those that arrive while the loop's body is busy are
 * merged. Leaving the `for await` stops a watcher that has no callback. Disposing of it stops it too.
 */
export interface Watcher extends Disposable, AsyncIterable<number>, Refable {
  /** The loop that made it. */
  readonly loop: Loop;
  /** Whether it is started. */
  readonly active: boolean;
  /** Whether it has events that its callback has not yet been given. */
  readonly pending: boolean;
  /** What it calls. */
  callback: Callback<this> | undefined;
  /** From -2 to 2. Setting it keeps a timer's schedule, and loses no event that would not come again. */
  priority: number;
  /** Yours to use. */
  data: unknown;
  /** Starts it, unless it is active. */
  start(): this;
  /** Stops it and drops what is pending, so that no callback follows. */
  stop(): this;
  /** Calls the callback now, by default with `Events.NONE`. */
  invoke(events?: number): void;
  /** Makes it pending as if the events had occurred, whether it is active or not. */
  feed(events: number): void;
  /** Drops what is pending, and returns those events or 0. */
  clearPending(): number;
}

/**
 * Fires for as long as a descriptor is ready. The descriptor stays yours; stop the watcher before closing
 * it. If it is found closed or replaced, the watcher stops and calls back with `Events.ERROR`.
 */
export interface IoWatcher extends Watcher {
  /** The descriptor. */
  fd: number;
  /** Any of `Events.READ`, `Events.WRITE` and `Events.PRIORITY`. */
  events: number;
  /** Changes both at once. */
  set(fd: number, events: number): this;
}

/** Fires after a time on the monotonic clock, and may repeat. Each `start()` begins the whole delay anew. */
export interface TimerWatcher extends Watcher {
  /** The time between later ticks, which do not drift. With 0 it fires once and stops. */
  repeat: number;
  /** The time until it fires; while stopped, the delay that `start()` would begin. */
  readonly remaining: number;
  /** Changes both times. `repeat` is 0 by default. */
  set(after: number, repeat?: number): this;
  /** Starts or restarts it with a whole `repeat` to go, or stops it if that is 0. It suits idle timeouts. */
  again(repeat?: number): this;
}

/** Fires at times of the wall clock, and follows it when it is set. */
export interface PeriodicWatcher extends Watcher {
  /** When it fires next. While stopped it is the last such time that was known, or NaN. */
  readonly at: number;
  /** Changes the schedule. */
  set(schedule: Schedule): this;
  /** Starts or restarts it, which works out the next time afresh. */
  again(): this;
}

/** Fires when a signal has arrived. Any number of loops, Interrupts and listeners may share one. */
export interface SignalWatcher extends Watcher {
  /** The signal. It reads back as a name such as "SIGINT". */
  signal: Signal;
  /** Who sent the signal that it fired for last. */
  readonly sender: { pid: number; uid: number; value: number } | undefined;
}

/** Fires when a child ends, or with `trace` also stops or continues. For one pid, its end stops it. */
export interface ChildWatcher extends Watcher {
  /** The process, or 0 for any child. */
  readonly pid: number;
  /** What the latest event was about. */
  readonly status: ChildStatus | null;
  /** Changes the process. `trace` is false by default. */
  set(pid: number, trace?: boolean): this;
}

/** Fires when a path appears, vanishes or changes. A symbolic link is not followed. */
export interface StatWatcher extends Watcher {
  /** The path. A relative one counts from the working directory at `start()`. */
  path: string;
  /** How often to poll, for the changes that inotify does not report. 0 means 5000; the least is about 107. */
  interval: number;
  /** The file as of the latest event, start or refresh; `null` if it did not exist. */
  readonly current: FileStat | null;
  /** The same from before the latest change. */
  readonly previous: FileStat | null;
  /** Looks at the file now. A change that this finds causes no event. */
  refresh(): FileStat | null;
  /** Changes both. `interval` is 0 by default. */
  set(path: string | URL, interval?: number): this;
}

/**
 * Fires when another loop has something to do, be it I/O, a timer or a signal. Without a callback it
 * sweeps that loop by itself. It stops when that loop is closed.
 */
export interface EmbedWatcher extends Watcher {
  /** Runs the inner loop once, without waiting. A callback must call it, or it fires again at once. */
  sweep(): void;
  /** Changes the inner loop. */
  set(inner: Loop): this;
}

/** Fires when it has been sent to, from any thread. Sends merge, and those before `start()` are dropped. */
export interface AsyncWatcher extends Watcher {
  /** Whether there is a send whose callback has yet to run. */
  readonly sent: boolean;
  /** `void func(void *arg)`: `send()` for C, from any thread or signal handler, and harmless for ever. */
  readonly sendFunc: NativeCall;
  /** Wakes the loop, and makes the watcher fire. */
  send(): void;
}
