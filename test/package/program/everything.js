// Only evint/preempt-all lets this program end: a Worker spins in generated code, and then in WebAssembly.
import { withTimeout } from "evint";
import assert from "node:assert/strict";
import { once } from "node:events";
import { isMainThread, parentPort, Worker } from "node:worker_threads";

// (func (export "f") (loop (br 0)))
const SPIN = Uint8Array.from(
  atob("AGFzbQEAAAABBAFgAAADAgEABwUBAWYAAAoJAQcAA0AMAAsL"),
  (c) => c.charCodeAt(0),
);

export async function spinInWorker() {
  const worker = new Worker(new URL(import.meta.url));
  const [word] = await once(worker, "message");
  await worker.terminate();
  return word;
}

export function spinHere() {
  const { f } = new WebAssembly.Instance(new WebAssembly.Module(SPIN)).exports;
  for (const spin of [new Function("for (;;);"), f]) {
    assert.throws(() => withTimeout(5, spin), { name: "TimeoutError" });
  }
  return "preempted";
}

if (!isMainThread) parentPort.postMessage(spinHere());
else if (import.meta.main) console.log(await spinInWorker());
