// Ever new modules are compiled, interrupted by a timer, and stopped. Their results must not change.
import assert from "node:assert/strict";
import { backgroundLoop, cancelScope, withTimeout } from "../../mod.ts";
import { instanceOf, wat } from "../preempt/wasm_modules.js";
import { random, repeatFlat } from "./trial.js";

let modules = 0, ticks = 0;
backgroundLoop().timer(0.25, () => ticks++, { repeat: 0.25, ref: false });

/** `add(n)` gives n times `step`, and `wait()` returns once the timer has fired. */
function moduleFor(step) {
  return wat(`(module
    (global $fired (import "host" "fired") (mut i32))
    (func (export "spin") (loop (br 0)))
    (func (export "wait") (loop (br_if 0 (i32.eqz (global.get $fired)))))
    (func (export "add") (param $n i32) (result i32) (local $sum i32)
      (loop
        (local.set $sum (i32.add (local.get $sum) (i32.const ${step})))
        (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
      (local.get $sum)))`);
}

async function round() {
  const step = ++modules;
  const fired = new WebAssembly.Global({ value: "i32", mutable: true });
  const bytes = moduleFor(step), imports = { host: { fired } };
  const { exports } = random(2)
    ? instanceOf(bytes, imports)
    : (await WebAssembly.instantiate(bytes, imports)).instance;
  const stopped = { name: "TimeoutError", forced: false, inside: "WebAssembly" };
  // If the time is up before the call, it is the caller that is stopped.
  const assertStopped = (
    { name, forced, inside = stopped.inside },
  ) => (assert.deepEqual({ name, forced, inside }, stopped), true);
  const timeout = 1 + random(3);
  if (random(2)) {
    assert.throws(() => withTimeout(timeout, exports.spin, { shield: 0 }), assertStopped);
  } else await assert.rejects(cancelScope({ timeout, shield: 0 }, () => exports.spin()), assertStopped);
  backgroundLoop().timer(random(1000) / 1e3, () => fired.value = 1);
  exports.wait();
  const turns = 1 + random(2_000_000);
  assert.equal(exports.add(turns), Math.imul(turns, step));
}

await repeatFlat(round, () => modules, () => `${modules} modules, ${ticks} ticks`);
