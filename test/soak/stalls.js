// Watches come and go, beside one that stays, while main.js stops and continues the process.
import assert from "node:assert/strict";
import { watchStalls } from "../../mod.ts";
import { collectErrors, delay } from "../support/helpers.js";
import { random, repeatFlat } from "./trial.js";

const errors = collectErrors();
let stalls = 0;

function watching(threshold) {
  const reports = [];
  return Object.assign(watchStalls({ threshold, callback: (stall) => reports.push(stall) }), {
    threshold,
    reports,
  });
}

const staying = watching(20);

const hasSeenIt = ({ reports }) => reports.some(({ stack }) => stack?.includes("stuckUntilSeen"));

function stuckUntilSeen(watches) {
  while (!watches.every(hasSeenIt));
}

async function round() {
  using passing = watching(5 + random(30));
  await delay(random(10));
  stuckUntilSeen([staying, passing]);
  for (const { threshold, reports } of [staying, passing]) {
    for (const { duration } of reports.splice(0)) assert.ok(duration >= threshold, "a report was early");
  }
  assert.deepEqual(errors, []);
  stalls++;
}

await repeatFlat(round, () => stalls, () => `${stalls} stalls, each reported by both watches`);
