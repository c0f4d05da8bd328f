// Timeouts, and the node:vm timeout that withTimeout uses for force.
import { Script } from "node:vm";
import { cancelScope, TimeoutError, withTimeout } from "../../mod.ts";
import { computeUntil } from "./compute.ts";
import { expectCount, nanosecondsEach, type Round, serve } from "./serve.ts";

const AMPLE_MS = 10_000;

function entering(scopes: number, enter: () => number): Round {
  return () => {
    let sum = 0;
    const ns = nanosecondsEach(scopes, () => {
      for (let i = 0; i < scopes; i++) sum += enter();
    });
    expectCount("results", sum, scopes);
    return ns / 1e3;
  };
}

function overrun(
  scopes: number,
  ms: number,
  run: () => void,
  isExpected: (error: unknown) => boolean,
): Round {
  const once = (): number => {
    const start = performance.now();
    try {
      run();
    } catch (error) {
      if (!isExpected(error)) throw error;
      return (performance.now() - start - ms) * 1e3;
    }
    throw new Error("an endless loop returned");
  };
  return () => Array.from({ length: scopes }, once);
}

function spin(): never {
  for (;;);
}

await serve({
  enter: (scopes) => entering(scopes, () => withTimeout(AMPLE_MS, () => 1)),

  enterForcible: (scopes) => entering(scopes, () => withTimeout(AMPLE_MS, () => 1, { grace: 200 })),

  enterVm(scopes) {
    const script = new Script("1");
    return entering(scopes, () => script.runInThisContext({ timeout: AMPLE_MS }));
  },

  stop(scopes, ms) {
    const run = (): void => withTimeout(ms, () => computeUntil(() => false));
    return overrun(scopes, ms, run, (error) => error instanceof TimeoutError && !error.forced);
  },

  stopIdle: (scopes, ms) => async () => {
    const samples = [];
    while (samples.length < scopes) {
      const start = performance.now();
      await cancelScope({ timeout: ms }, () => new Promise(() => {})).catch((error) => {
        if (!(error instanceof TimeoutError)) throw error;
      });
      samples.push((performance.now() - start - ms) * 1e3);
    }
    return samples;
  },

  first: () => () => nanosecondsEach(1, () => withTimeout(AMPLE_MS, () => 1)) / 1e6,

  stopForced(scopes, ms) {
    const run = (): void => withTimeout(ms / 2, spin, { grace: ms / 2 });
    return overrun(scopes, ms, run, (error) => error instanceof TimeoutError && error.forced);
  },

  stopVm(scopes, ms) {
    const script = new Script("for (;;);");
    const run = (): void => script.runInThisContext({ timeout: ms });
    return overrun(
      scopes,
      ms,
      run,
      (error) => (error as { code?: string }).code === "ERR_SCRIPT_EXECUTION_TIMEOUT",
    );
  },
});
