// A C thread reports its progress to JavaScript that never returns to the event loop.
//
//   deno run --allow-all examples/ffi/progress.ts
//   bun examples/ffi/progress.ts
import { checkpoint, Interrupt } from "evint";
import { dlopen, withCompiled } from "../support/c_library.ts";

const LIMIT = 3_000_000;

const primes = withCompiled("ffi/primes.c", ["-pthread"], (path) =>
  dlopen(path, {
    primes_start: { parameters: ["i32", "pointer", "pointer"], result: "pointer" },
    primes_finish: { parameters: ["pointer"], result: "i32" },
  }));

let percent = 0;
using progress = new Interrupt({
  callback(value) {
    percent = value;
    console.log(`${percent}%`);
  },
});

const { func, arg } = progress.signalFunc;
const search = primes.primes_start(LIMIT, func, arg);
if (!search) throw new Error("could not start the thread");

// This stands for work of your own.
while (percent < 100) checkpoint();
console.log(`${primes.primes_finish(search)} primes below ${LIMIT}`);
