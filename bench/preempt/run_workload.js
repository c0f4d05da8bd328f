// Runs the named workload once for each line of input, and answers with the milliseconds it took.
import process from "node:process";
import { createInterface } from "node:readline";
import { generatedWorkloads, tunedWorkloads, wasmWorkloads, workloads } from "./workloads.js";

const all = { ...workloads, ...tunedWorkloads, ...wasmWorkloads, ...generatedWorkloads };
const job = await all[process.argv[2]]();
for await (const _request of createInterface({ input: process.stdin })) {
  const start = performance.now();
  job();
  console.log(performance.now() - start);
}
