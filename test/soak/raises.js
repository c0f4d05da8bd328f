// Threads and a signal handler raise without pause, against blocking, closing, collection and timeouts.
import assert from "node:assert/strict";
import { backgroundLoop, checkpoint, critical, Interrupt, TimeoutError, withTimeout } from "../../mod.ts";
import { compute, delay, spinFor, spinUntil, until } from "../support/helpers.js";
import { fixtures } from "../support/native.js";
import { random, repeat } from "./trial.js";

// The senders count up to 1000.
const LAST_VALUE = 4242;

let interrupt, latest;
let rounds = 0, callbacks = 0, ticks = 0;
backgroundLoop().timer(0.5, () => ticks++, { repeat: 0.5, ref: false });

function replaceInterrupt() {
  interrupt?.close();
  interrupt = new Interrupt({ callback: (value) => (callbacks++, latest = value) });
  if (random(4) === 0) assert.ok(interrupt.pipeFd >= 0);
  fixtures.aim(interrupt.signalFunc.func, interrupt.signalFunc.arg);
}

function useEverything(timer) {
  using _block = interrupt.scopeBlock();
  using _lock = timer.loop.lock();
  interrupt.block();
  timer.start().stop();
  interrupt.unblock();
}

function terminateInsideEvint() {
  const timer = backgroundLoop().timer(1e9, undefined, { start: false });
  const swallowAll = () => {
    for (;;) {
      try {
        critical(() => useEverything(timer));
      } catch { /* Until it is forced. */ }
    }
  };
  for (let i = 0; i < 5; i++) assert.throws(() => withTimeout(1, swallowAll, { grace: 1 }), { forced: true });
  // If this left the loop ref'ed, the process would never end.
  timer.stop();
  const before = ticks;
  spinUntil(() => ticks > before);
}

function endAroundTheForcedStop() {
  for (let i = 0; i < 10; i++) {
    try {
      withTimeout(1, () => compute(1.5 + random(1000) / 1000), { grace: 0 });
    } catch (error) {
      if (!(error instanceof TimeoutError)) throw error;
    }
  }
}

const DISTURBANCES = [
  replaceInterrupt,
  () => spinFor(random(10)),
  () => delay(random(5)),
  () => critical(() => spinFor(random(5))),
  () => {
    using _ = interrupt.scopeBlock();
    spinFor(random(5));
  },
  () => Array.from({ length: 50_000 }, (_, i) => (checkpoint(), { i })),
  () => assert.throws(() => withTimeout(random(5), () => spinFor(1e6)), TimeoutError),
  terminateInsideEvint,
  endAroundTheForcedStop,
  () => assert.throws(() => withTimeout(1, () => compute(1e6), { grace: 1 }), { forced: true }),
];

async function round() {
  fixtures.start_senders(1 + random(4));
  fixtures.raise_on_sigalrm(100);
  for (let left = 8; left > 0; left--) await DISTURBANCES[random(DISTURBANCES.length)]();
  fixtures.raise_on_sigalrm(0);
  fixtures.join_senders(0);
  // A raise that is lost shows as a value that stays pending, and so as a hang.
  await until(() => interrupt.value === 0);
  latest = 0;
  fixtures.call_later(interrupt.signalFunc.func, interrupt.signalFunc.arg, LAST_VALUE, 0);
  await until(() => latest !== 0 && interrupt.value === 0);
  rounds++;
}

replaceInterrupt();
await repeat(
  round,
  fixtures.raise_count,
  () =>
    `${
      (fixtures.raise_count() / 1e6).toFixed(0)
    } million raises, ${callbacks} callbacks, ${rounds} last raises heard`,
);
