// The library of progress.ts, called through koffi, which takes a signalFunc by its addresses.
//
//   deno run --allow-all examples/ffi/progress_koffi.ts
//   bun examples/ffi/progress_koffi.ts
import { Interrupt } from "evint";
import koffi from "koffi";
import { withCompiled } from "../support/c_library.ts";

const LIMIT = 3_000_000;

const primes = withCompiled("ffi/primes.c", ["-pthread"], (path) => koffi.load(path));
const start = primes.func("void *primes_start(int limit, void *report, void *report_arg)");
const finish = primes.func("int primes_finish(void *search)");

using progress = new Interrupt();
const { funcAddress, argAddress } = progress.signalFunc;
const search = start(LIMIT, funcAddress, argAddress);
if (!search) throw new Error("could not start the thread");

// This time the thread is idle, and the same reports wake the event loop.
for await (const percent of progress) {
  console.log(`${percent}%`);
  if (percent === 100) break;
}
console.log(`${finish(search)} primes below ${LIMIT}`);
