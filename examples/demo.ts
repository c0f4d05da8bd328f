// A C thread and a POSIX signal interrupt a computation that knows nothing of evint.
//
//   deno run --allow-all --preload evint/preempt examples/demo.ts
//   bun --preload evint/preempt examples/demo.ts
import { Interrupt } from "evint";
import { dlopen, withCompiled } from "./support/c_library.ts";

const ROUNDS = 250;

let done = false;
let tried = 0;
let longest = { start: 1, steps: 0 };

function searchCollatzChains(): void {
  while (!done) {
    const start = ++tried;
    let steps = 0;
    for (let n = start; n !== 1; steps++) n = n % 2 === 0 ? n / 2 : 3 * n + 1;
    if (steps > longest.steps) longest = { start, steps };
  }
}

const demo = withCompiled("demo.c", ["-pthread"], (path) =>
  dlopen(path, {
    demo_start: { parameters: ["i32", "pointer", "pointer"], result: "i32" },
    demo_arrived: { parameters: [], result: "i32" },
  }));

const latencies = { "C thread": [] as number[], SIGUSR2: [] as number[] };

using fromThread = new Interrupt({
  callback(round) {
    latencies["C thread"].push(demo.demo_arrived());
    if (round % 50 !== 0) return;
    console.log(`  ${100 * round / ROUNDS}%: ${tried} chains tried, the longest has ${longest.steps} steps`);
  },
});
using _fromSignal = new Interrupt({
  on: "SIGUSR2",
  callback: () => done = latencies.SIGUSR2.push(demo.demo_arrived()) === ROUNDS,
});

console.log(`${navigator.userAgent}: computing without a pause, and without a checkpoint in the source`);
const { func, arg } = fromThread.signalFunc;
if (demo.demo_start(ROUNDS, func, arg)) throw new Error("could not start the thread");
searchCollatzChains();

for (const [source, samples] of Object.entries(latencies)) {
  samples.sort((a, b) => a - b);
  const at = (fraction: number): string => `${(samples[Math.floor(fraction * ROUNDS)] / 1e3).toFixed(1)} µs`;
  console.log(
    `  ${source} to callback, ${samples.length} times: median ${at(0.5)}, 99th percentile ${at(0.99)}`,
  );
}
