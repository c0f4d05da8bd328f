import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import * as constants from "../ffi/constants.ts";
import { SYMBOLS } from "../ffi/symbols.ts";
import * as evint from "../mod.ts";
import { built, isOnMusl, root } from "./support/processes.js";
import { suite } from "./support/suite.js";

const test = suite(import.meta.url);
const source = (path) => readFileSync(resolve(root, path), "utf8");
const library = `${built}libevint.so`;

test("the public exports are exactly these", async () => {
  const names =
    "Alarms BackgroundLoop CancelFlag Channel ClosedError Descriptor EventPipe Events Interrupt InterruptedError Loop SystemError " +
    "TimeoutError backends backgroundLoop cancelScope capabilities checkpoint critical currentSignal defaultLoop detached interruptible readable reclaimSignals " +
    "setErrorHandler shouldYield signalName signalNumber sleep sleepSync versions watchStalls withTimeout writable yieldNow";
  assert.deepEqual(Object.keys(evint).sort(), names.split(" "));
  assert.deepEqual(Object.keys(await import("../src/preempt/mod.ts")).sort(), ["install", "instrument"]);
  assert.deepEqual(Object.keys(await import("../src/http/mod.ts")).sort(), ["limitFetch", "limitListener"]);
  assert.deepEqual(Object.keys(await import("../src/plugin/mod.ts")).sort(), [
    "esbuildPlugin",
    "rollupPlugin",
  ]);
  for (const file of ["deno.json", "package.json"]) {
    const { exports, version } = JSON.parse(source(file));
    assert.deepEqual(Object.keys(exports), [
      ".",
      "./http",
      "./preempt",
      "./preempt-all",
      "./stalls",
      "./test",
      "./instrument",
      "./plugin",
    ]);
    assert.equal(evint.versions().evint, version);
  }
  assert.match(evint.versions().libev, /^4\.\d+$/);
});

test("deno.json and package.json ask for the same dependencies", () => {
  const [{ imports }, { dependencies }] = ["deno.json", "package.json"].map((file) =>
    JSON.parse(source(file))
  );
  assert.deepEqual(
    Object.values(imports).filter((target) => target.startsWith("npm:")),
    Object.entries(dependencies).map(([name, version]) => `npm:${name}@${version}`),
  );
});

test("importing loads no native code", () => {
  const isLoaded = () => readFileSync("/proc/self/maps", "utf8").includes("libevint");
  evint.checkpoint();
  evint.critical(() => evint.signalName(2));
  assert.equal(isLoaded(), Boolean(process.env.EVINT_TEST_PRELOAD));
  new evint.Interrupt();
  assert.ok(isLoaded());
});

test("the symbol table and the constants are those of the header", () => {
  const header = source("native/include/evint.h");
  const scalars = { int32_t: "i32", int: "i32", double: "f64", uint64_t: "u64", void: "void" };
  const typeOf = (c) =>
    c.includes("*") ? (c.startsWith("void") ? "pointer" : "buffer") : scalars[c.split(" ")[0]];
  const declarations = header.matchAll(
    /\[(?:signal-safe|thread-safe|owner)\][^;]*?(?:;[^;]*?)??\*\/\nEVINT_API (\w+ \*?)(\w+)\(([^)]*)\)/g,
  );
  const declared = Object.fromEntries([...declarations].map(([, result, name, list]) => [
    name,
    { parameters: list === "void" ? [] : list.split(/,\s*/).map(typeOf), result: typeOf(result) },
  ]));
  assert.deepEqual(SYMBOLS, declared);
  const defined = [...header.matchAll(/#define EVINT_(\w+) (\d\w*)\n/g)].map((
    [, name, value],
  ) => [name, Number(value)]);
  assert.deepEqual({ ...constants }, Object.fromEntries(defined));
});

test("the library needs only libc, and exports only its own functions", () => {
  const needed = execFileSync("readelf", ["-d", library], { encoding: "utf8" }).match(
    /(?<=Shared library: \[)[^\]]+/g,
  );
  assert.deepEqual(needed.filter((name) => !/^lib(pthread|dl)\./.test(name)), [
    isOnMusl ? "libc.so" : "libc.so.6",
  ]);
  const exported = execFileSync("nm", ["-D", "--defined-only", "-j", library], { encoding: "utf8" });
  assert.deepEqual(
    exported.trim().split("\n").sort(),
    [...Object.keys(SYMBOLS), ...isOnMusl ? [`evint_abi_${constants.ABI}`] : []].sort(),
  );
});
