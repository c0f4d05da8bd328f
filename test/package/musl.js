// The packages on Bun's musl build. `./dev test musl` runs a part of the suite on that too.
import assert from "node:assert/strict";
import { readdirSync, writeFileSync } from "node:fs";
import process from "node:process";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { Consumer, installedFromGit, SLOW } from "./consumer.js";
import { tarball } from "./registries.js";

const test = suite(import.meta.url);
const musl = `${root}.tools/musl-${process.arch}`;
const BUN = `${musl}/bin/bun`;

test("one installation of the tarball serves both C libraries, and Workers share its library", async () => {
  const consumer = new Consumer();
  await consumer.run(["bun", "add", tarball]);
  writeFileSync(
    `${consumer.folder}/copies.js`,
    `import { Interrupt, signalNumber } from "evint";
    const { funcAddress } = new Interrupt().signalFunc;
    if (!Bun.isMainThread) postMessage(funcAddress);
    else new Worker(import.meta.url).onmessage = ({ data }) => console.log(signalNumber("SIGRTMIN"), data === funcAddress);`,
  );
  for (const [bun, sigrtmin] of [[BUN, 35], ["bun", 34]]) {
    assert.equal(await consumer.runMainJob([bun, "main.js"]), "");
    await consumer.runPreempted([bun, "--preload", "evint/preempt", "unaware.js"]);
    await consumer.runPreempted([bun, "--preload", "evint/preempt-all", "everything.js"]);
    assert.equal((await consumer.run([bun, "copies.js"])).stdout, `${sigrtmin} true\n`);
  }
}, SLOW);

test("an install from git builds for musl beside its build for glibc", async () => {
  const { consumer, installed } = await installedFromGit();
  await consumer.runMainJob("bun main.js");
  const [include] = readdirSync(`${musl}/usr/include`).filter((name) => name.endsWith("-musl"));
  const env = {
    CC: `${musl}/musl-gcc`,
    CMAKE_LIBRARY_PATH: `${musl}/lib`,
    CMAKE_INCLUDE_PATH: `${musl}/usr/include/${include}`,
  };
  assert.match(
    await consumer.runMainJob([BUN, "main.js"], { env }),
    /building its native library.*build\/musl/,
  );
  assert.deepEqual(readdirSync(`${installed}/build`, { recursive: true }).sort(), [
    "libevint.so",
    "musl",
    "musl/libevint.so",
  ]);
  for (const bun of [BUN, "bun"]) assert.equal(await consumer.runMainJob([bun, "main.js"]), "");
}, SLOW);
