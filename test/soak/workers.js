// Workers that hold everything are terminated with no clean-up, idle or busy.
import process from "node:process";
import { backgroundLoop, defaultLoop } from "../../mod.ts";
import { delay, startWorker, threadsNamed, until } from "../support/helpers.js";
import { fixtures, kill } from "../support/native.js";
import { random, repeatFlat } from "./trial.js";

const [OWN_SIGNAL, SHARED_SIGNAL] = [40, 41];

function holdEverything(evint, { busyMs, signals }, post) {
  const { pipeFd } = new evint.Interrupt({ on: signals, ref: true, callback() {} });
  new evint.Alarms().set(1e6);
  const { closeFunc } = new evint.Channel({ callback() {} });
  const { fd } = new evint.CancelFlag({ timeout: 1, cancelFunc: closeFunc });
  new evint.Descriptor(fd).read(new Uint8Array(8));
  for (const loop of [evint.defaultLoop(), evint.backgroundLoop(), new evint.Loop()]) {
    loop.timer(0.5, () => {}, { repeat: 0.5 });
    loop.io(pipeFd, evint.Events.READ);
    loop.signal(signals[0]);
    loop.stat("/");
  }
  post("ready");
  // Deno cannot terminate a Worker before it returns to its event loop.
  const end = Date.now() + busyMs;
  evint.withTimeout(1e6, () => {
    while (Date.now() < end) evint.checkpoint();
  });
}

let ticks = 0, heard = 0, terminated = 0;
defaultLoop().timer(1, () => ticks++, { repeat: 1, ref: false });
backgroundLoop().signal(SHARED_SIGNAL, () => heard++, { ref: false });
const ownThreads = () => threadsNamed("evint-").length;
const threadsAtRest = ownThreads();

async function round() {
  const workers = Array.from(
    { length: 4 },
    () => startWorker(holdEverything, { busyMs: random(2) * 20, signals: [OWN_SIGNAL, SHARED_SIGNAL] }),
  );
  await Promise.all(workers.map(async (worker) => {
    await worker.next();
    kill(process.pid, SHARED_SIGNAL);
    await delay(random(5));
    worker.terminate();
    terminated++;
  }));
  await until(() => ownThreads() === threadsAtRest && fixtures.disposition(OWN_SIGNAL) === 0);
  const before = { ticks, heard };
  kill(process.pid, SHARED_SIGNAL);
  await until(() => ticks > before.ticks && heard > before.heard);
}

await repeatFlat(
  round,
  () => terminated,
  () => `${terminated} Workers terminated`,
  (count) => ({ resident: 0.02 * count }),
);
