// Threads and a signal handler raise without pause, against blocking, closing, collection and timeouts.
import assert from "node:assert/strict";
import { backgroundLoop, checkpoint, critical, Interrupt, TimeoutError, withTimeout } from "../../mod.ts";
import { compute, delay, spinFor, spinUntil, until } from "../support/helpers.js";
import { fixtures } from "../support/native.js";
import { random, repeat } from "./trial.js";

const LAST_VALUE = 4242;

let interrupt, latest;
let rounds = 0, callbacks = 0, ticks = 0;
backgroundLoop().timer(0.5, () => ticks++, { repeat: 0.5, ref: false });

function openInterrupt() {
  interrupt?.close();
  interrupt = new Interrupt({ callback: (value) => (callbacks++, latest = value) });
  if (random(4) === 0) assert.ok(interrupt.pipeFd >= 0);
}

function replaceInterrupt() {
  openInterrupt();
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
  replaceInterrupt();
  fixtures.start_senders(1 + random(4));
  fixtures.raise_on_sigalrm(100);
  for (let left = 8; left > 0; left--) await DISTURBANCES[random(DISTURBANCES.length)]();
  fixtures.raise_on_sigalrm(0);
  fixtures.join_senders(0);
  // A raise that is lost shows as a value that stays pending, and so as a hang.
  await until(() => interrupt.value === 0);
  // A SIGALRM may still be in its handler on another thread, so the burst gets an Interrupt to itself.
  openInterrupt();
  latest = 0;
  // Nothing follows this burst, so nothing can make up for the loss of its last raise.
  const { func, arg } = interrupt.signalFunc;
  fixtures.count_up(func, arg, LAST_VALUE);
  spinUntil(fixtures.has_counted_up);
  await until(() => interrupt.value === 0);
  assert.equal(latest, LAST_VALUE, "the last value raised did not arrive");
  rounds++;
}

await repeat(
  round,
  fixtures.raise_count,
  () =>
    `${
      (fixtures.raise_count() / 1e6).toFixed(0)
    } million raises, ${callbacks} callbacks, ${rounds} last raises heard`,
);
