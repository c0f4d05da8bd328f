import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { faultsOf, OLDEST_GLIBC } from "../../scripts/pack/binary.ts";
import { temporaryFolder } from "../support/helpers.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test("packing refuses a library that would not run everywhere", () => {
  const path = `${temporaryFolder()}/unfit.so`;
  execFileSync("cc", ["-shared", "-fPIC", "-xc", "-", "-Wl,--no-as-needed,-rpath,/opt", "-lm", "-o", path], {
    input: "int getentropy(void *, unsigned long); int stray(void *bytes) { return getentropy(bytes, 1); }",
  });
  const [wrongCpu, ...others] = faultsOf(path, process.arch === "x64" ? "arm64" : "x64");
  assert.match(wrongCpu, /^is for /);
  assert.deepEqual(others, [
    "needs libm.so.6",
    "needs glibc 2.25 for getentropy",
    "searches /opt",
    "exports stray",
    "can be unloaded",
  ]);
});

test("packing refuses a library for glibc as the one for musl", () => {
  const faults = faultsOf(`${root}build/pack/${process.arch}/libevint.so`, `${process.arch}-musl`);
  for (const fault of ["needs libc.so.6", "cannot be found by a second thread", "has initial-exec TLS"]) {
    assert.ok(faults.includes(fault), faults.join());
  }
});

test("the manual states the glibc that packing checks for", () => {
  assert.ok(readFileSync(`${root}docs/install.md`, "utf8").includes(`glibc ${OLDEST_GLIBC} or later`));
});
