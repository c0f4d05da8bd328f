// The tarball on the arm64 builds of both runtimes, under emulation.
import assert from "node:assert/strict";
import { root, run } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, SLOW } from "./consumer.js";
import { tarball } from "./registries.js";

const test = suite(import.meta.url);

const EMULATOR = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"];
const installed = `${root}.tools/arm64-runtimes/node_modules`;
const RUNTIMES = {
  Deno: [`${installed}/@deno/linux-arm64-glibc/deno`, "run", "--allow-ffi"],
  Bun: [`${installed}/@oven/bun-linux-aarch64/bin/bun`],
  "Bun's musl build": [`${root}.tools/musl-arm64/bin/bun`],
};

for (const [name, command] of Object.entries(RUNTIMES)) {
  test(`the tarball runs on ${name} for arm64`, async () => {
    const consumer = new Consumer();
    await consumer.run(["bun", "add", tarball]);
    await consumer.runMainJob([...EMULATOR, ...command, "main.js"]);
    await consumer.runPreempted([...EMULATOR, ...command, "--preload", "./preload.js", "unaware.js"]);
  }, SLOW);
}

// An emulator has its host's memory order, so no run here could miss the fence. It can only be looked for.
test("the queue of raises has a full barrier between its store and JavaScript's plain loads", async () => {
  const program = `${root}build/arm64/native_tests`;
  const { stdout } = await run(["aarch64-linux-gnu-objdump", "--disassemble=queue_pop", program]);
  assert.match(stdout, /\bstlrb\b[^]*\bdmb\s+ish\n/);
});
