import { ClosedError } from "../common/errors.ts";
import { BackgroundLoop } from "./background_loop.ts";
import { coreOfLoop, type LoopCore } from "./core/loop_core.ts";
import { Loop } from "./loop.ts";

/** Makes a loop on first use, and again if it has been closed. */
export function lazyLoop<L extends Loop>(create: () => L): () => L {
  let core: LoopCore | undefined;
  return () => {
    if (!core || core.closed) core = coreOfLoop(create());
    return core.facade;
  };
}

const attached = lazyLoop(() => {
  const loop = new Loop();
  try {
    return loop.attach();
  } catch (error) {
    loop.close();
    throw error;
  }
});
const background = lazyLoop(() => new BackgroundLoop());

/**
 * This thread's attached loop, whose watchers fire from the runtime's event loop. After it has been
 * closed, there is a new one.
 *
 * @example
 * ```ts
 * import { defaultLoop } from "evint";
 *
 * defaultLoop().timer(0.25, () => console.log("a quarter of a millisecond later"));
 * ```
 */
export function defaultLoop(): Loop {
  return attached();
}

export function closedDuringWait(): ClosedError {
  return new ClosedError("The default loop was closed during the wait");
}

/** This thread's shared BackgroundLoop. After it has been closed, there is a new one. */
export function backgroundLoop(): BackgroundLoop {
  return background();
}
