// Runs the named workload once for each line of input, and answers with the milliseconds it took.
import process from "node:process";
import { createInterface } from "node:readline";
import {
  generatedWorkloads,
  matchingWorkloads,
  tunedWorkloads,
  wasmWorkloads,
  workloads,
} from "./workloads.js";

const all = {
  ...workloads,
  ...tunedWorkloads,
  ...wasmWorkloads,
  ...generatedWorkloads,
  ...matchingWorkloads,
};
const [name, place] = process.argv.slice(2);
const bare = await all[name]();
const evint = place === "in a scope" ? await import("../../mod.ts") : undefined;
const job = evint ? () => evint.withTimeout(60_000, bare) : bare;
for await (const _request of createInterface({ input: process.stdin })) {
  const start = performance.now();
  job();
  console.log(performance.now() - start);
}
