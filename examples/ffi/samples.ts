// Takes every record that a C thread sends, in order. The thread waits whenever JavaScript falls behind.
//
//   deno run --allow-all examples/ffi/samples.ts
//   bun examples/ffi/samples.ts
import { Channel } from "evint";
import { dlopen, withCompiled } from "../support/c_library.ts";

const { samples_start } = withCompiled(
  "ffi/samples.c",
  ["-pthread"],
  (path) =>
    dlopen(path, { samples_start: { parameters: ["i32", "pointer", "pointer", "pointer"], result: "i32" } }),
);

using samples = new Channel();
const { pushFunc, closeFunc } = samples;
if (samples_start(100_000, pushFunc.func, closeFunc.func, pushFunc.arg)) {
  throw new Error("could not start the thread");
}

let count = 0, sum = 0;
for await (const record of samples) {
  const [serial, value] = new Float64Array(record.buffer);
  if (serial !== ++count) throw new Error(`sample ${count} is missing`);
  sum += value;
}
console.log(`${count} samples, which add up to ${sum.toFixed(4)}`);
