import assert from "node:assert/strict";
import { Interrupt, interruptible, Loop, withTimeout } from "../../mod.ts";
import { collectErrors, spinUntil } from "../support/helpers.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test("run() nests 256 deep, and no deeper", () => {
  const errors = collectErrors();
  using loop = new Loop();
  let deepest = 0;
  const idle = loop.idle(() => {
    deepest = Math.max(deepest, loop.depth);
    if (errors.length === 0) loop.run("nowait");
    idle.stop();
  });
  loop.run();
  assert.deepEqual([deepest, loop.depth, errors.length], [256, 0, 1]);
  assert.match(String(errors[0].error), /RangeError.*256/);
});

test("scopes of both kinds nest 256 deep, and no deeper", () => {
  using source = new Interrupt();
  let depth = 0;
  const descend = () =>
    depth++ % 2 ? interruptible(source, descend) : withTimeout(1e6, descend, { grace: 200 });
  assert.throws(descend, { name: "RangeError", message: /256/ });
  assert.deepEqual([depth, withTimeout(1e6, () => "usable")], [257, "usable"]);
});

test("a million Interrupts work, and one too many is refused", () => {
  const all = [];
  let calls = 0;
  const options = { callback: () => calls++ };
  assert.throws(() => {
    for (;;) all.push(new Interrupt(options));
  }, { name: "RangeError", message: /1048576/ });
  assert.ok(all.length > 1_048_000);
  all.pop().close();
  all.push(new Interrupt(options));
  for (const { token } of all) Interrupt.signal(token);
  spinUntil(() => calls === all.length);
}, { slow: true, large: true, timeout: 240_000 });

test("a million timers fire in one loop", () => {
  using loop = new Loop();
  let calls = 0;
  const count = () => calls++;
  for (let i = 0; i < 1e6; i++) loop.timer(i % 50, count);
  loop.run();
  assert.equal(calls, 1e6);
}, { slow: true, large: true, timeout: 240_000 });
