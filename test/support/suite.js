// Runs each test in a process of its own, so that a crash, a hang or a leftover handler fails that test
// alone. The test runner registers the tests of a file; the child loads the file again and runs one body.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { appendFileSync, existsSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { built, isOnLinux, PRELOAD, root, run, runtime, scriptCommand } from "./processes.js";

const FINISHED = "[test body finished]";
const SKIPPED = "[skipped]";
const TIME_LIMIT = Number(process.env.EVINT_TEST_TIME_LIMIT ?? 60_000);
const { EVINT_TEST_CASE: chosen, EVINT_TEST_PRELOAD: preloadAll, EVINT_TEST_TALLY: tally } = process.env;
const label = process.env.EVINT_TEST_LABEL ?? runtime;

/** For `suite`: each test runs twice, with the native library and with EVINT_PORTABLE=1. */
export const BOTH_MODES = { portable: true };

if (!chosen && isOnLinux && !existsSync(`${built}libevint_fixtures.so`)) {
  execFileSync(`${root}dev`, ["build"], { stdio: "inherit" });
}

/** Says that a test, or a part of one, cannot be done here, and counts that as skipped. */
export function skip(what) {
  console.log(`${SKIPPED} ${what}`);
  if (tally) appendFileSync(tally, `skip ${label}: ${what}\n`);
}

function assertFinished({ code, signal, stdout, stderr }) {
  assert.ok(
    code === 0 && stdout.includes(FINISHED),
    `the test's process ended with ${signal ?? code}:\n${stdout}${stderr}`,
  );
}

let register = ({ title, timeout, perform }) => {
  if (runtime === "deno") {
    Deno.test({ name: title, fn: perform, sanitizeOps: false, sanitizeResources: false });
  } else Bun.jest(Bun.main).test(title, perform, timeout + 10_000);
};

/** From now on, tests go into the list that this returns, and not to the runtime's test runner. */
export function collectTests() {
  const tests = [];
  register = (test) => tests.push(test);
  return tests;
}

function registerRun(file, title, name, body, options) {
  const { check = assertFinished, wrapper = [], needs, preload, timeout = TIME_LIMIT } = options;
  const command = scriptCommand(file, { preload: (preload ?? preloadAll) && PRELOAD });
  async function perform() {
    if (options.linux && !isOnLinux) return skip(`${title}: it needs Linux`);
    if (needs && !needs.isThere()) return skip(`${title}: it needs ${needs.what}`);
    let verdict = "fail";
    try {
      const env = { ...options.env, EVINT_TEST_CASE: name };
      const result = await run([...wrapper, ...command], { ...options, timeout, env });
      for (const line of new Set(result.stdout.split("\n"))) {
        if (line.startsWith(SKIPPED)) console.warn(`${title}: ${line}`);
      }
      await check(result);
      verdict = "pass";
    } finally {
      if (tally) appendFileSync(tally, `${verdict} ${label}: ${title}\n`);
    }
  }
  register({ file, title, body, options, timeout, perform });
}

/**
 * Returns `test(name, body, options)` for the file at `url`. By default a test passes if its body
 * finishes and the process then exits by itself, with code 0. Options, which `defaults` sets for the file:
 * - `check({ code, signal, stdout, stderr })` judges the process instead;
 * - `wrapper` is a command to run it under, `preload` adds evint/preempt or rules it out;
 * - without what it `needs`, `{ what, isThere() }`, it is skipped aloud;
 * - `slow` is for a test that takes a second or more, which main.js starts first and does not repeat;
 * - `large` is for a test that takes 400 MB or more, and main.js runs those one at a time;
 * - `portable` repeats it in portable mode, which is its only run outside Linux;
 * - `env`, `timeout` and `onStart(child)` are those of `run`.
 *
 * Tests run side by side, even the two runs of one test, so `check` and `onStart` must share no variable.
 *
 * In a file for both modes, `test.native` is for what needs the library, and `test.linux` for what uses that
 * system's tools.
 */
export function suite(url, defaults) {
  const file = fileURLToPath(url);
  function test(name, body, given) {
    const options = { ...defaults, ...given };
    if (chosen) {
      if (chosen === name) setTimeout(() => runBody(body));
      return;
    }
    if (isOnLinux || !options.portable) registerRun(file, name, name, body, { linux: true, ...options });
    if (!options.portable) return;
    const env = { ...options.env, EVINT_PORTABLE: "1" };
    registerRun(file, `${name} (portable)`, name, body, { ...options, env, isSecondMode: true });
  }
  test.native = (name, body, options) => test(name, body, { ...options, portable: false });
  test.linux = (name, body, options) => test(name, body, { ...options, linux: true });
  return test;
}

async function runBody(body) {
  try {
    await body();
    console.log(FINISHED);
  } catch (error) {
    console.error(error);
    process.exit(1);
  }
}
