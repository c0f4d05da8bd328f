// The throughput of a loop. native/libev.c, native/libuv.c and peers.pl do the same work.
import { defaultLoop, Events, Loop, type TimerWatcher } from "../../mod.ts";
import { distantDelay, neverCalled } from "./distant_timers.ts";
import { openPairs, probe } from "./probe.ts";
import { expectCount, nanosecondsEach, type Round, serve } from "./serve.ts";

const ACTIVE_PAIRS = 100;

interface Timers<T> {
  start(ms: number): T;
  stop(timer: T): void;
  /** Lets the loop do whatever it has put off. */
  turn(): unknown;
}

const nextTurn = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, 0));

function timersOf(loop: Loop, turn: () => unknown): Timers<TimerWatcher> {
  return { start: (ms) => loop.timer(ms, neverCalled), stop: (timer) => timer.stop(), turn };
}

/** Each operation stops the oldest timer and creates one, so that `live` stay active. */
function replaceTimers<T>(operations: number, live: number, { start, stop, turn }: Timers<T>): Round {
  let started = 0;
  const timers = Array.from({ length: live }, () => start(distantDelay(started++)));
  const replace = (): void => {
    for (let i = 0; i < operations; i++) {
      const oldest = started % live;
      stop(timers[oldest]);
      timers[oldest] = start(distantDelay(started++));
    }
  };
  return async () => {
    const begin = performance.now();
    replace();
    await turn();
    return (performance.now() - begin) * 1e6 / operations;
  };
}

await serve({
  dispatch(events, ready) {
    const loop = new Loop();
    let calls = 0;
    const count = (): void => void calls++;
    for (let i = 0; i < ready; i++) loop.idle(count);
    return () => {
      calls = 0;
      const ns = nanosecondsEach(events, () => {
        while (calls < events) loop.run("nowait");
      });
      expectCount("callbacks", calls, events);
      return ns;
    };
  },

  timers(operations, live) {
    const loop = new Loop();
    return replaceTimers(operations, live, timersOf(loop, () => loop.run("nowait")));
  },

  attachedTimers: (operations, live) => replaceTimers(operations, live, timersOf(defaultLoop(), nextTurn)),

  setTimeout: (operations, live) =>
    replaceTimers(operations, live, {
      start: (ms) => setTimeout(neverCalled, ms),
      stop: (timer) => clearTimeout(timer),
      turn: nextTurn,
    }),

  relay(reads, pairs) {
    const loop = new Loop();
    const ring = openPairs(pairs);
    let readsLeft = 0;
    for (let pair = 0; pair < pairs; pair++) {
      const [reader, next] = [ring[2 * pair], ring[2 * ((pair + 1) % pairs) + 1]];
      loop.io(reader, Events.READ, () => {
        probe.probe_read_byte(reader);
        if (--readsLeft >= ACTIVE_PAIRS) probe.probe_write_byte(next);
        else if (readsLeft === 0) loop.break();
      });
    }
    return () => {
      readsLeft = reads;
      const ns = nanosecondsEach(reads, () => {
        for (let i = 0; i < ACTIVE_PAIRS; i++) {
          probe.probe_write_byte(ring[2 * Math.floor(i * pairs / ACTIVE_PAIRS) + 1]);
        }
        loop.run();
      });
      expectCount("reads", reads - readsLeft, reads);
      return ns;
    };
  },
});
