// One run of the program that reloads.js keeps changing. It uses all that a reload could leave behind.
import assert from "node:assert/strict";
import process from "node:process";
import { backgroundLoop, cancelScope, Interrupt, sleep, watchStalls, withTimeout } from "../../mod.ts";
import { usage } from "./usage.js";

// (func (export "spin") (loop (br 0)))
const SPIN = Uint8Array.fromBase64("AGFzbQEAAAABBAFgAAADAgEABwgBBHNwaW4AAAoJAQcAA0AMAAsL");

async function useEverything() {
  const awaited = new Set(["signal", "timer", "stall"]);
  using _hook = new Interrupt({ on: "SIGUSR2", callback: () => awaited.delete("signal") });
  using _watch = watchStalls({ threshold: 10, callback: () => awaited.delete("stall") });
  backgroundLoop().timer(1, () => awaited.delete("timer"));
  process.kill(process.pid, "SIGUSR2");
  while (awaited.size > 0);
  const { spin } = new WebAssembly.Instance(new WebAssembly.Module(SPIN)).exports;
  assert.throws(() => withTimeout(1, spin, { shield: 0 }), { name: "TimeoutError" });
  await assert.rejects(cancelScope({ timeout: 1 }, new Function("for (;;);")), { name: "TimeoutError" });
  await sleep(1);
}

export async function run(version) {
  await useEverything();
  console.log(JSON.stringify({ version, ...await usage() }));
  globalThis.timer ??= setInterval(() => {}, 1000);
}
