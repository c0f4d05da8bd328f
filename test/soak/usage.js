// What a process holds, and whether that has grown.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import process from "node:process";
import { collectGarbage, countDescriptors, threadsNamed } from "../support/helpers.js";

const megabytes = (bytes) => Math.round(bytes / 1e5) / 10;

export async function usage() {
  await collectGarbage();
  const { rss, heapUsed } = process.memoryUsage();
  return {
    descriptors: countDescriptors(),
    ownThreads: threadsNamed("evint-").length,
    threads: readdirSync("/proc/self/task").length,
    heap: megabytes(heapUsed),
    resident: megabytes(rss),
  };
}

// The runtimes' own thread pools come and go, and their allocators keep some of what is freed.
const SLACK = { descriptors: 4, ownThreads: 0, threads: 8, heap: 4, resident: 60 };

/** `more` adds to the slack. */
export function assertFlat(first, last, more = {}) {
  console.log(Object.keys(SLACK).map((key) => `${key} ${first[key]} to ${last[key]}`).join(", "));
  for (const key in SLACK) {
    assert.ok(last[key] <= first[key] + SLACK[key] + (more[key] ?? 0), `a leak: ${key} has grown`);
  }
}
