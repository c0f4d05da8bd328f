// What watchers cost while nothing happens: memory, and processor time.
import process from "node:process";
import { setTimeout as pause } from "node:timers/promises";
import { backgroundLoop, defaultLoop, Events, Interrupt, Loop, sleep, watchStalls } from "../../mod.ts";
import { distantDelay, neverCalled } from "./distant_timers.ts";
import { openPairs, probe } from "./probe.ts";
import { type Round, serve } from "./serve.ts";

declare const gc: () => void;

async function settledMemory(): Promise<number> {
  // Both engines hand freed pages back a little later, from another thread.
  for (let pass = 0; pass < 3; pass++) {
    gc();
    await pause(100);
  }
  return process.memoryUsage().rss;
}

function bytesEach(timers: number, start: (ms: number) => void): Round {
  start(distantDelay(0));
  return async () => {
    const before = await settledMemory();
    for (let i = 0; i < timers; i++) start(distantDelay(i));
    return (await settledMemory() - before) / timers;
  };
}

function percentOfCore(ms: number): Round {
  return async () => {
    const [cpu, start] = [probe.probe_cpu_ns(), performance.now()];
    await pause(ms);
    return 100 * (probe.probe_cpu_ns() - cpu) / 1e6 / (performance.now() - start);
  };
}

await serve({
  timerBytes(timers) {
    const loop = new Loop();
    return bytesEach(timers, (ms) => loop.timer(ms, neverCalled));
  },

  setTimeoutBytes: (timers) => bytesEach(timers, (ms) => setTimeout(neverCalled, ms)),

  sleepBytes: (sleeps) => bytesEach(sleeps, sleep),
  runtimeSleepBytes: (sleeps) => bytesEach(sleeps, pause),

  idleWatchers(ms) {
    new Interrupt({ on: "SIGUSR2", callback() {} });
    for (const loop of [defaultLoop(), backgroundLoop()]) {
      loop.io(openPairs(1)[0], Events.READ, () => {});
      loop.timer(distantDelay(0), neverCalled);
    }
    return percentOfCore(ms);
  },

  idleWatchingStalls(ms) {
    watchStalls();
    return percentOfCore(ms);
  },

  idleRuntime: percentOfCore,
});
