import { backends, BackgroundLoop, Loop } from "../../mod.ts";
import { spinUntil, until } from "./helpers.js";
import { fixtures } from "./native.js";
import { skip } from "./suite.js";

let usable;

/** A kernel or a sandbox may lack io_uring. Where it does not, that backend has to work. */
export function usableBackends() {
  if (usable) return usable;
  const hasRings = fixtures.has_io_uring();
  if (!hasRings) skip("io_uring, which this kernel or sandbox lacks");
  return usable = backends().supported.filter((backend) => backend !== "io_uring" || hasRings);
}

async function labelled(label, loop, body) {
  try {
    await body();
  } catch (cause) {
    throw new Error(`failed on ${label}`, { cause });
  } finally {
    loop.close();
  }
}

const onEveryBackendOf = (Kind) => (body) => async () => {
  for (const backend of usableBackends()) {
    const loop = new Kind({ backend });
    await labelled(backend, loop, () => body(loop));
  }
};

/** Makes a test body that calls `body(loop)` with a plain loop on each backend. */
export const onEveryBackend = onEveryBackendOf(Loop);
export const onEveryBackgroundLoop = onEveryBackendOf(BackgroundLoop);

function runUntil(loop, condition) {
  // Without a ref'ed watcher, run() would not wait.
  using _tick = loop.timer(5, undefined, { repeat: 5 });
  while (!condition()) loop.run("once");
}

const DRIVES = {
  "run()": [(options) => new Loop(options), runUntil],
  attached: [(options) => new Loop(options).attach(), (_, condition) => until(condition)],
  background: [(options) => new BackgroundLoop(options), (_, condition) => spinUntil(condition)],
};

/** The same for each way to drive a loop as well. `body(loop, wait)` may `await wait(condition or ms)`. */
export const onEveryLoop = (body) => async () => {
  for (const backend of usableBackends()) {
    for (const [drive, [create, waitOn]] of Object.entries(DRIVES)) {
      const loop = create({ backend });
      const wait = (goal) => {
        const end = performance.now() + (typeof goal === "number" ? goal : 0);
        return waitOn(loop, typeof goal === "number" ? () => performance.now() >= end : goal);
      };
      await labelled(`${backend}, ${drive}`, loop, () => body(loop, wait));
    }
  }
};

/** A callback that notes its events in `.events`, and then does `more`. */
export function recorder(more) {
  const events = [];
  return Object.assign((watcher, mask) => {
    events.push(mask);
    more?.(watcher);
  }, { events });
}

export const stopping = () => recorder((watcher) => watcher.stop());
