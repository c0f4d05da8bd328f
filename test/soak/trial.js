// What the trials share.
import process from "node:process";
import { delay } from "../support/helpers.js";
import { seededRandom } from "./random.js";
import { assertFlat, usage } from "./usage.js";

export const settings = JSON.parse(process.argv[2]);
export const random = seededRandom(settings.seed);

/** Repeats `round` until the time is up and `progress()` has reached the count, and says how it goes. */
export async function repeat(round, progress, describe) {
  const start = performance.now();
  let reportAt = start + 5000;
  do {
    await round();
    if (performance.now() < reportAt) continue;
    console.log(describe());
    reportAt += 5000;
  } while (performance.now() - start < settings.ms || progress() < (settings.count ?? 0));
  console.log(`${describe()}, done in ${((performance.now() - start) / 1e3).toFixed(1)} s`);
}

/**
 * Like `repeat`, after some rounds to warm up. What the process holds must not grow from then on,
 * but for the `slack` of the progress since.
 */
export async function repeatFlat(round, progress, describe, slack = () => ({})) {
  const atRest = () => delay(500).then(usage);
  for (let i = 0; i < 10; i++) await round();
  const [first, warmUps] = [await atRest(), progress()];
  await repeat(round, progress, describe);
  assertFlat(first, await atRest(), slack(progress() - warmUps));
}
