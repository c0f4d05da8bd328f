// Floods of signals, while main.js stops and continues the process. Timers must be neither lost nor early.
import assert from "node:assert/strict";
import process from "node:process";
import { BackgroundLoop, Interrupt, Loop, sleepSync } from "../../mod.ts";
import { collectErrors, stopwatch, until } from "../support/helpers.js";
import { usableBackends } from "../support/loops.js";
import { fixtures, kill } from "../support/native.js";
import { random, repeat } from "./trial.js";

const SIGUSR2 = 12;
const FLOOD = 5000;

const errors = collectErrors();
const backends = usableBackends();
let rounds = 0, heard = 0;
// A flood may outlast its round, and must never meet the default action.
const keeper = new Interrupt({ on: SIGUSR2, hysteresis: true, callback: () => heard++ });

async function round() {
  const options = { backend: backends[random(backends.length)] };
  using plain = new Loop(options);
  using attached = new Loop(options).attach();
  using background = new BackgroundLoop(options);
  keeper.hysteresis = random(2) === 0;
  fixtures.kill_later(SIGUSR2, FLOOD, 0);
  let waiting = 3;
  for (const loop of [plain, attached, background]) {
    if (random(3) === 0) loop.signal(SIGUSR2, undefined, { ref: false });
    const [ms, elapsed] = [random(20_000) / 1e3, stopwatch()];
    loop.timer(ms, () => (waiting--, assert.ok(elapsed() >= ms, "a timer was early")));
  }
  plain.run();
  const slept = stopwatch();
  sleepSync(5);
  assert.ok(slept() >= 5, "sleepSync() was early");
  await until(() => waiting === 0);
  const before = heard;
  kill(process.pid, SIGUSR2);
  await until(() => heard > before);
  assert.deepEqual(errors, []);
  rounds++;
}

await repeat(round, () => rounds, () => `${rounds * FLOOD} signals, ${heard} callbacks`);
process.exit(0);
