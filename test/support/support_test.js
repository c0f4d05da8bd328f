// The tests' own tools must not be able to harm anything outside the test.
import assert from "node:assert/strict";
import { cString, fixtures, kill } from "./native.js";
import { suite } from "./suite.js";

const test = suite(import.meta.url);

// Signal 0 sends nothing, should the guard ever fail.
test("the tests' kill refuses what is not one process", () => {
  for (const pid of [0, -1, -2, 0.5, 2 ** 32 - 1, NaN, undefined]) {
    assert.throws(() => kill(pid, 0), RangeError);
  }
});

for (const fixture of ["spawn_child", "fork_whole"]) {
  test(`${fixture}() ends the test if it cannot fork`, () => {
    assert.equal(fixtures.remove_system_call(cString("clone")), 0);
    fixtures[fixture](0, 0);
  }, { check: ({ code, stderr }) => assert.deepEqual([code, /fixtures: fork/.test(stderr)], [1, true]) });
}
