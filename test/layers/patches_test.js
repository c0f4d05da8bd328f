// Holds what evint changes in the runtime against the manual's table of that.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { root, runtime } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url, { preload: false });

const builtIn = process.getBuiltinModule;
const OWNERS = {
  "": globalThis,
  process,
  ...runtime === "deno"
    ? { Deno, "Deno.UnsafeCallback": Deno.UnsafeCallback }
    : { Bun, "Bun.plugin": Bun.plugin, "bun:ffi": builtIn("bun:ffi") },
  "Module.prototype": builtIn("node:module").prototype,
  "node:vm": builtIn("node:vm"),
  "node:worker_threads": builtIn("node:worker_threads"),
  "Worker.prototype": Worker.prototype,
  WebAssembly,
  ...Object.fromEntries(
    [Object, Array, Promise, RegExp, Error].map(({ name, prototype }) => [`${name}.prototype`, prototype]),
  ),
};

/** The functions, by name. Reading a global that is loaded on first use may redefine it, so all are read. */
function functions() {
  return new Map(
    Object.entries(OWNERS).flatMap(([name, owner]) =>
      Object.getOwnPropertyNames(owner).filter((key) =>
        owner !== process || "value" in Object.getOwnPropertyDescriptor(owner, key)
      )
        .flatMap((key) => {
          const { value = owner === globalThis && owner[key] } = Object.getOwnPropertyDescriptor(owner, key);
          return typeof value === "function" ? [[`${name} ${key}`, value]] : [];
        })
    ),
  );
}

/** A class that has been replaced is its prototype's `constructor` too, which is no further patch. */
async function patchedBy(action) {
  const before = functions();
  await action();
  return [...functions()].filter(([name, value]) =>
    before.get(name) !== value && !name.endsWith(" constructor")
  ).map(([name]) => name);
}

test("importing evint patches nothing", async () => {
  assert.deepEqual(
    await patchedBy(() => Promise.all([import("../../mod.ts"), import("../../src/preempt/mod.ts")])),
    [],
  );
});

test("all that it patches later is in the manual's table", async () => {
  const patched = await patchedBy(async () => {
    const { cancelScope, checkpoint, withTimeout } = await import("../../mod.ts");
    await import("../../src/http/mod.ts");
    await cancelScope({}, () => {});
    await import("../../src/preempt/preload_all.ts");
    await import("../../src/testing/preload.ts");
    assert.throws(() =>
      withTimeout(0, () => {
        for (;;) checkpoint();
      }, { grace: 10_000 }), { name: "TimeoutError" });
  });
  const table = /## What evint patches[^]*?\n## /.exec(readFileSync(`${root}docs/guarantees.md`, "utf8"))[0];
  // A row may stand for all the functions of one owner.
  const isListed = ([owner, key]) => new RegExp(`\\b${key}\`|of \`${owner}\``).test(table);
  assert.ok(patched.includes("Module.prototype require") && patched.includes(" Function"), `${patched}`);
  assert.deepEqual(patched.filter((name) => !isListed(name.split(" "))), []);
});
