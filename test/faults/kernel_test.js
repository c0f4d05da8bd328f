import assert from "node:assert/strict";
import { Loop } from "../../mod.ts";
import { cString, fixtures } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test("a kernel without io_uring refuses that backend clearly, and serves the others", () => {
  assert.equal(fixtures.remove_system_call(cString("io_uring_setup")), 0);
  assert.throws(() => new Loop({ backend: "io_uring" }), { code: "ENOSYS", syscall: "io_uring_setup" });
  using loop = new Loop();
  loop.timer(1);
  assert.equal(loop.run(), false);
});
