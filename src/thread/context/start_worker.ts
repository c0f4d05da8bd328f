// Starts the portable context's Worker, apart from the program and from all that watches the program's Workers.
import process from "node:process";
import type { Worker } from "node:worker_threads";
import { SystemError } from "../../common/errors.ts";
import { originalOf } from "../../common/patch.ts";
import { host } from "../../runtime/current.ts";
import { type ClockMemory, clockProgram } from "./clock_worker.ts";

/** Deno's Worker takes 8. */
const DESCRIPTORS_NEEDED = 12;
const CANNOT_START = "Cannot start the Worker that keeps evint's time";

export const clockWorkers = new WeakSet<object>();

/** For want of descriptors, Deno panics, and Bun's Worker fails with no sign to a parent that is waiting. */
function assertSpareDescriptors(): void {
  if (!host.mayRead(process.execPath)) return;
  const { closeSync, openSync } = process.getBuiltinModule("node:fs");
  const opened: number[] = [];
  try {
    while (opened.length < DESCRIPTORS_NEEDED) opened.push(openSync(process.execPath, "r"));
  } catch (cause) {
    const { code } = cause as { code?: string };
    if (code !== "EMFILE" && code !== "ENFILE") return;
    const message = `${CANNOT_START}: open: Too many open files (${code})`;
    throw new SystemError(message, { code, syscall: "open", cause });
  } finally {
    for (const fd of opened) closeSync(fd);
  }
}

export function startClockWorker(workerData: ClockMemory): Worker {
  assertSpareDescriptors();
  try {
    // Neither evint/preempt-all nor the program's flags and variables have any business in it.
    const Thread = originalOf(process.getBuiltinModule("node:worker_threads").Worker);
    const options = { eval: true, workerData, name: "evint-clock", env: {}, execArgv: [] };
    const worker = new Thread(clockProgram(), options);
    // `process` announces every Worker, and a clean-up that ends them all would leave no timeout working.
    worker.terminate = () => Promise.resolve(0);
    clockWorkers.add(worker);
    return worker;
  } catch (cause) {
    if (cause instanceof RangeError) throw cause;
    throw new Error(`${CANNOT_START}: ${(cause as Error).message}`, { cause });
  }
}
