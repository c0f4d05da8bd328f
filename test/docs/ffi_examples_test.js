import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { until } from "../support/helpers.js";
import { GLIBC, root, run, scriptCommand } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

async function linesOf(example, args = [], options = {}) {
  const { code, stdout, stderr } = await run([...scriptCommand(`examples/ffi/${example}`), ...args], options);
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  return stdout.trimEnd().split("\n");
}

for (const example of ["progress.ts", "progress_koffi.ts"]) {
  test(`${example} hears of the C thread's progress`, async () => {
    const lines = await linesOf(example);
    assert.equal(lines.pop(), "216816 primes below 3000000");
    const reports = lines.map((line) => parseInt(line));
    assert.deepEqual(reports, [...new Set(reports)].sort((a, b) => a - b));
    assert.ok(reports[0] < 100);
    assert.equal(reports.at(-1), 100);
  }, { slow: true, needs: example.includes("koffi") ? GLIBC : undefined });
}

async function sqliteOutcomes(ms, options) {
  execFileSync("sh", ["-c", ". scripts/install.sh; need libsqlite3-dev have_header sqlite3.h"], {
    cwd: root,
  });
  return (await linesOf("sqlite_cancel.ts", [ms], options)).filter((line) => !line.startsWith("for at most"));
}

function userTicksOf(pid) {
  return Number(readFileSync(`/proc/${pid}/task/${pid}/stat`, "utf8").split(") ")[1].split(" ")[11]);
}

test("a deadline cancels SQLite's query", async () => {
  assert.deepEqual(await sqliteOutcomes("50"), ["cancelled by the deadline", "done"]);
}, { timeout: 180_000, needs: GLIBC });

test("Ctrl+C cancels SQLite's query", async () => {
  const onStart = ({ stdout, pid }) =>
    stdout.once("data", async () => {
      // Only the query uses this much processor time, so the signal arrives inside the call.
      const before = userTicksOf(pid);
      await until(() => userTicksOf(pid) > before + 10);
      process.kill(pid, "SIGINT");
    });
  assert.deepEqual(await sqliteOutcomes("600000", { onStart }), ["cancelled by Ctrl+C", "done"]);
}, { timeout: 180_000, needs: GLIBC });

test("the public header stands alone in C and C++, and has the types of the library's functions", () => {
  const input = `#include "evint_signal.h"
    #include "evint.h"
    evint_signal_func with_value = evint_interrupt_raise;
    evint_notify_func without[] = {
      evint_interrupt_raise_one, evint_interrupt_block, evint_interrupt_unblock, evint_pipe_signal, evint_pipe_drain,
    };`;
  const strict = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-fsyntax-only", "-I", `${root}native/include`];
  execFileSync("cc", [...strict, "-xc", "-std=c99", "-"], { input });
  execFileSync("cc", [...strict, "-xc++", "-std=c++11", "-"], { input });
});
