// An error that evint has only printed does not end as a success.
import assert from "node:assert/strict";
import process from "node:process";
import { backgroundLoop, defaultLoop, Interrupt, Loop, setErrorHandler, watchStalls } from "../../mod.ts";
import { delay, spinFor } from "../support/helpers.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

function fail() {
  throw new Error("job failed");
}

const endsWith = (status, printed) => ({
  check({ code, stdout, stderr }) {
    assert.deepEqual([code, stderr.includes("job failed")], [status, printed]);
    assert.match(stdout, /test body finished/);
  },
});

const FAILURES = {
  "an Interrupt": () => new Interrupt({ callback: fail }).signal(),
  "a plain loop": () => new Loop().timer(0, fail).loop.run(),
  "the default loop": () => defaultLoop().timer(0, fail),
  "a background loop": () => backgroundLoop().timer(0, fail),
  "a stall report": () => (watchStalls({ threshold: 10, callback: fail }), spinFor(500)),
};

for (const [name, start] of Object.entries(FAILURES)) {
  test(`after an error in the callback of ${name} the program goes on, and ends with 1`, async () => {
    start();
    await delay(20);
  }, endsWith(1, true));
}

test("with a handler it ends with 0", () => {
  setErrorHandler(() => {});
  FAILURES["an Interrupt"]();
}, endsWith(0, false));

test("unless the handler fails too", () => {
  setErrorHandler(fail);
  FAILURES["an Interrupt"]();
}, endsWith(1, true));

test("a status that the program has chosen stays", () => {
  process.exitCode = 3;
  FAILURES["an Interrupt"]();
}, endsWith(3, true));
