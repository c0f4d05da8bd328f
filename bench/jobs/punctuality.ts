// How late short timers fire, and what a fast one costs the computation that it interrupts.
import { BackgroundLoop, Loop } from "../../mod.ts";
import { compute, computeUntil } from "./compute.ts";
import { nanosecondsEach, type Round, serve } from "./serve.ts";

/** `wait` sets one timer, and ends once that has called back. */
function lateness(timers: number, us: number, wait: (ms: number, fire: () => void) => unknown): Round {
  return async () => {
    const samples: number[] = [];
    while (samples.length < timers) {
      const start = performance.now();
      const waiting = wait(us / 1e3, () => samples.push((performance.now() - start) * 1e3 - us));
      // Awaiting always would give busy code a pause.
      if (waiting instanceof Promise) await waiting;
    }
    return samples;
  };
}

await serve({
  run(timers, us) {
    const loop = new Loop();
    return lateness(timers, us, (ms, fire) => {
      loop.timer(ms, fire);
      loop.run();
    });
  },

  busy(timers, us) {
    const loop = new BackgroundLoop();
    return lateness(timers, us, (ms, fire) => {
      const timer = loop.timer(ms, fire);
      computeUntil(() => !timer.active);
    });
  },

  setTimeout: (timers, us) =>
    lateness(timers, us, (ms, fire) => new Promise((resolve) => setTimeout(() => resolve(fire()), ms))),

  ticking(turns, periodUs) {
    let ticks = 0;
    const period = periodUs / 1e3;
    const timer = new BackgroundLoop().timer(period, () => ticks++, { repeat: period, start: false });
    const work = (): void => {
      for (let done = 0; done < turns; done += 10_000) compute(10_000);
    };
    return () => {
      const quiet = nanosecondsEach(turns, work);
      ticks = 0;
      timer.start();
      const ticking = nanosecondsEach(turns, work);
      timer.stop();
      return { quiet, ticking, rate: ticks / (ticking * turns / 1e9) };
    };
  },
});
