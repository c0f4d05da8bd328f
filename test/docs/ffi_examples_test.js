import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { CancelFlag, Channel, Descriptor } from "../../mod.ts";
import { until } from "../support/helpers.js";
import { messageChecker } from "../support/messages.js";
import { fixturesPath } from "../support/native.js";
import { GLIBC, root, run, runtime, scriptCommand } from "../support/processes.js";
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

function needLibrary(debianPackage, name) {
  const isThere = `sh -c '/sbin/ldconfig -p | grep -qF ${name}'`;
  execFileSync("sh", ["-c", `. scripts/install.sh; need ${debianPackage} ${isThere}`], { cwd: root });
}

function userTicksOf(pid) {
  return Number(readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ")[11]);
}

function pressCtrlC({ stdout, pid }) {
  stdout.on("data", async (text) => {
    if (!text.includes("counting")) return;
    // Only the query uses this much processor time, so the signal arrives inside the call.
    const before = userTicksOf(pid);
    await until(() => userTicksOf(pid) > before + 20);
    process.kill(pid, "SIGINT");
  });
}

const INSTALLS = { timeout: 180_000, needs: GLIBC };

for (const call of runtime === "deno" ? ["blocking", "nonblocking"] : ["blocking"]) {
  test(
    `a deadline and Ctrl+C cancel SQLite's ${call} query, and its handle is freed afterwards`,
    async () => {
      needLibrary("libsqlite3-0", "libsqlite3.so.0");
      const causes = [
        ["50", {}, "TimeoutError: Timed out after 50 ms"],
        ["600000", { onStart: pressCtrlC }, "InterruptedError: Interrupted by SIGINT"],
      ];
      for (const [ms, options, error] of causes) {
        const lines = await linesOf("sqlite_cancel.ts", [ms, call], options);
        assert.ok(lines.includes(error), lines.join("\n"));
        assert.deepEqual(
          lines.filter((line) => /^(SQLite|closing)/.test(line)),
          ["SQLite returned 0", "closing gave 0", "SQLite returned 9", "closing gave 0"],
        );
      }
    },
    { ...INSTALLS, slow: true },
  );
}

test("curl_multi.ts makes 200 fetches, and cancels one", async () => {
  needLibrary("libcurl4", "libcurl.so.4");
  assert.deepEqual(await linesOf("curl_multi.ts"), ["199 answers", "/7: Error: no answer"]);
}, INSTALLS);

test("pty_shell.ts reads a shell's output to its end", async () => {
  assert.match((await linesOf("pty_shell.ts")).join("\n"), /42 on a terminal/);
}, { needs: GLIBC });

test("samples.ts gets every record", async () => {
  assert.deepEqual(await linesOf("samples.ts"), ["100000 samples, which add up to 12.0901"]);
});

test("koffi can use a Channel, a CancelFlag and a Descriptor", async () => {
  const { default: koffi } = await import("koffi");
  const library = koffi.load(fixturesPath), libc = koffi.load("libc.so.6");
  using channel = new Channel();
  library.func("void start_pushers(void *, void *, int, int, int, int)")(
    channel.pushFunc.funcAddress,
    channel.pushFunc.argAddress,
    2,
    100,
    0,
    0,
  );
  const check = messageChecker();
  for await (const message of channel) if (check(message), check.count === 200) break;

  const cancelFunc = { func: koffi.address(library.func("void *cancel_func()")()) };
  using flag = new CancelFlag({ timeout: 20, cancelFunc });
  const { funcAddress, argAddress } = flag.pollFunc;
  assert.equal(library.func("int work_polling(void *, void *, int)")(funcAddress, argAddress, 20_000), 1);
  assert.equal(library.func("int work_reading(void *, int)")(flag.valueAddress, 20_000), 1);
  assert.equal(library.func("int work_until_cancelled(int)")(20_000), 1);

  using counter = new Descriptor(libc.func("int eventfd(int, int)")(3, 0), { owned: true });
  const count = new Uint8Array(8);
  assert.deepEqual([await counter.read(count), count[0]], [8, 3]);
}, { needs: GLIBC });

test("the public header stands alone in C and C++, and has the types of the library's functions", () => {
  const input = `#include "evint_signal.h"
    #include "evint.h"
    evint_signal_func with_value = evint_interrupt_raise;
    evint_push_func pushes[] = {evint_channel_push, evint_channel_try_push};
    evint_poll_func polls = evint_flag_poll;
    evint_notify_func without[] = {
      evint_channel_finish,
      evint_interrupt_raise_one, evint_interrupt_block, evint_interrupt_unblock, evint_pipe_signal, evint_pipe_drain,
    };`;
  const strict = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-fsyntax-only", "-I", `${root}native/include`];
  execFileSync("cc", [...strict, "-xc", "-std=c99", "-"], { input });
  execFileSync("cc", [...strict, "-xc++", "-std=c++11", "-"], { input });
});
