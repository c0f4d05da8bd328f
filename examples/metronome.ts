// Ticks 2,000 times a second while the thread crunches numbers.
import { BackgroundLoop, checkpoint } from "evint";

const PERIOD = 0.5;
const TICKS = 2000;

using loop = new BackgroundLoop();
const times: number[] = [];
const metronome = loop.timer(PERIOD, () => {
  if (times.push(performance.now()) === TICKS) metronome.stop();
}, { repeat: PERIOD });

let quarterPi = 0;
for (let term = 0; times.length < TICKS; term++) {
  quarterPi += (term % 2 ? -1 : 1) / (2 * term + 1);
  checkpoint();
}

const errors = times.slice(1).map((time, i) => Math.abs(time - times[i] - PERIOD)).sort((a, b) => a - b);
console.log(`π is about ${4 * quarterPi}`);
console.log(`${TICKS} ticks in ${(times.at(-1)! - times[0]).toFixed(1)} ms`);
console.log(`the median gap was ${(1e3 * errors[TICKS / 2]).toFixed(1)} µs off`);
