// The tarball on the arm64 builds of both runtimes, under emulation.
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, SLOW } from "./consumer.js";
import { tarball } from "./registries.js";

const test = suite(import.meta.url);

const EMULATOR = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"];
const installed = `${root}.tools/arm64-runtimes/node_modules`;
const RUNTIMES = {
  Deno: [`${installed}/@deno/linux-arm64-glibc/deno`, "run", "--allow-ffi"],
  Bun: [`${installed}/@oven/bun-linux-aarch64/bin/bun`],
};

for (const [name, command] of Object.entries(RUNTIMES)) {
  test(`the tarball runs on ${name} for arm64`, async () => {
    const consumer = new Consumer();
    await consumer.run(["bun", "add", tarball]);
    await consumer.runMainJob([...EMULATOR, ...command, "main.js"]);
    await consumer.runPreempted([...EMULATOR, ...command, "--preload", "./preload.js", "unaware.js"]);
  }, SLOW);
}
