// One side of every pair in everyday_calls.ts. The metrics are named by their index.
import { PAIRS, type Work } from "./everyday_calls.ts";
import { type Round, serve } from "./serve.ts";

function timeAll(setUp: Promise<Work[]>): Round {
  return async () => {
    const works = await setUp;
    const samples: Record<string, number> = {};
    for (const [index, { times }] of PAIRS.entries()) {
      const start = performance.now();
      await works[index](times);
      samples[index] = (performance.now() - start) * 1e6 / times;
    }
    return samples;
  };
}

await serve({
  ours: () => timeAll(import("../../mod.ts").then((evint) => PAIRS.map((pair) => pair.ours(evint)))),
  peer: () => timeAll(Promise.resolve(PAIRS.map((pair) => pair.peer()))),
});
