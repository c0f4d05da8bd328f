// Which mode serves, and what the rest of the API says in portable mode.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";
import { binding } from "../../ffi/mod.ts";
import * as evint from "../../mod.ts";
import { EVINT, project } from "../preempt/project.js";
import { never, rejectionOf, spinUntil, thrownBy } from "../support/helpers.js";
import { isOnLinux, isPortable, PRELOAD, root, run, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { ...BOTH_MODES, preload: false });
const { cancelScope, capabilities, withTimeout } = evint;
const spin = () => spinUntil(() => false);
const assertTimesOut = () => assert.throws(() => withTimeout(1, spin), { name: "TimeoutError" });

const NEED_THE_LIBRARY = [
  () => new evint.Interrupt().signalFunc,
  () => new evint.Interrupt({ on: "SIGINT" }),
  () => evint.Interrupt.signal(1n),
  () => new evint.EventPipe(),
  () => new evint.Loop(),
  () => new evint.Channel(),
  () => new evint.CancelFlag(),
  () => new evint.Descriptor(0),
  () => new evint.BackgroundLoop(),
  () => new evint.Alarms().set(1, () => {}),
  () => evint.interruptible("SIGINT", assert.fail),
  () => evint.watchStalls({ on: "SIGUSR2" }),
  () => cancelScope({ timeout: 1e6, on: "SIGINT" }, assert.fail),
  () => evint.sleep(1),
  () => evint.sleepSync(1),
  () => evint.readable(0),
  () => evint.writable(1),
  evint.defaultLoop,
  evint.backgroundLoop,
  evint.backends,
  evint.reclaimSignals,
  evint.versions,
];

/** Both before the thread has begun to use portable mode, and after. */
async function assertPortable(cause) {
  for (const _round of [1, 2]) {
    const { native, reason } = capabilities();
    assert.equal(native, false);
    assert.match(reason, cause);
    for (const use of NEED_THE_LIBRARY) {
      const { message } = await rejectionOf(Promise.try(use));
      assert.ok(
        message.startsWith("evint is in portable mode") && message.endsWith(reason),
        `${use}: ${message}`,
      );
    }
    assertTimesOut();
    assert.equal((await rejectionOf(cancelScope({ timeout: 1 }, never))).name, "TimeoutError");
  }
  if (isOnLinux) assert.doesNotMatch(readFileSync("/proc/self/maps", "utf8"), /libevint/);
}

test("capabilities() tells the mode, and what needs the library names the cause and the remedy", async () => {
  if (!isPortable) return assert.deepEqual(capabilities(), { native: true, checkpoints: false });
  await assertPortable(isOnLinux ? /^EVINT_PORTABLE is set\. Unset it/ : RegExp(process.platform));
});

for (const [property, value] of [["platform", "darwin"], ["platform", "win32"], ["arch", "riscv64"]]) {
  test.native(`${value} gets portable mode by itself`, async () => {
    Object.defineProperty(process, property, { value });
    await assertPortable(RegExp(`and this is .*${value}.*Run the program in a Linux`));
  });
}

const TELL = `import { capabilities, checkpoint, withTimeout } from ${EVINT};
  console.log(String(capabilities().native));
  try { withTimeout(1, () => { for (;;) checkpoint(); }); } catch (error) {
    console.log(error.name === "TimeoutError" ? "stopped" : error.message === capabilities().reason && error.message);
  }`;

test.native("an empty EVINT_PORTABLE, or 0, forces nothing, and --allow-ffi is enough to see it", async () => {
  const app = project({ "main.js": TELL });
  const flags = runtime === "deno" ? ["run", "--allow-ffi"] : [];
  for (const [EVINT_PORTABLE, native] of [["", "true"], ["0", "true"], ["1", "false"]]) {
    const { out } = await app.run("main.js", { preload: false, flags, env: { EVINT_PORTABLE } });
    assert.deepEqual(out, [native, "stopped"]);
  }
});

test.native("a wrong EVINT_LIBRARY stays an error, unless portable mode is forced", async () => {
  const app = project({ "main.js": TELL });
  const env = { EVINT_LIBRARY: `${app.folder}/absent.so` };
  const { out } = await app.run("main.js", { preload: false, env });
  assert.match(
    out.join("\n"),
    /^false\nevint could not load its native library[^]*absent\.so[^]*EVINT_LIBRARY/,
  );
  assert.equal((await app.attempt("main.js", { env })).code, 1);
  const forced = await app.run("main.js", { env: { ...env, EVINT_PORTABLE: "1" } });
  assert.deepEqual(forced, { out: ["false", "stopped"], err: [] });
});

test.native("a first use that overflows the stack settles nothing", () => {
  const { open } = binding;
  binding.open = () =>
    (function descend() {
      return 1 + descend();
    })();
  assert.throws(() => withTimeout(1, assert.fail), /call stack/);
  binding.open = open;
  assertTimesOut();
  assert.deepEqual(capabilities(), { native: true, checkpoints: false });
});

test("signals have this platform's numbers", () => {
  const { signals } = process.getBuiltinModule("node:os").constants;
  for (const name of ["SIGINT", "SIGTERM", "SIGUSR1", "SIGCHLD"]) {
    assert.equal(evint.signalNumber(name), signals[name]);
    assert.equal(evint.signalName(name), signals[name] && name);
  }
});

test.native("and not Linux's on another", () => {
  Object.defineProperty(process, "platform", { value: "darwin" });
  const { getBuiltinModule } = process;
  const os = { constants: { signals: { SIGINT: 2, SIGABRT: 6, SIGIOT: 6, SIGUSR1: 30 } } };
  process.getBuiltinModule = (name) => name === "node:os" ? os : getBuiltinModule(name);
  assert.deepEqual(["usr1", "IOT", "SIGRTMIN", 10].map(evint.signalNumber), [30, 6, undefined, undefined]);
  assert.deepEqual([30, 6, 40].map(evint.signalName), ["SIGUSR1", "SIGABRT", undefined]);
});

if (runtime === "bun") {
  test.native("a .env file can force portable mode", async () => {
    const { out } = await project({ "main.js": TELL, ".env": "EVINT_PORTABLE=1\r\n" }).run("main.js");
    assert.deepEqual(out, ["false", "stopped"]);
  });
}

if (runtime === "deno") {
  const EVERYTHING = `import { cancelScope, capabilities, critical, watchStalls, withTimeout } from ${EVINT};
    const spin = () => { for (;;); };
    const outcomes = [capabilities().reason.includes("--allow-ffi")];
    try { withTimeout(5, () => (critical(() => {}), spin())); } catch ({ name }) { outcomes.push(name); }
    try { withTimeout(1, Atomics.wait.bind(null, new Int32Array(new SharedArrayBuffer(4)), 0, 0), { grace: 1 }); }
    catch ({ forced }) { outcomes.push(forced); }
    await cancelScope({ timeout: 5 }, async () => (await null, spin())).catch(({ name }) => outcomes.push(name));
    let where;
    const watch = watchStalls({ threshold: 20, callback: ({ stack }) => where = stack });
    while (!where);
    watch[Symbol.dispose]();
    console.log(outcomes.join(), where.includes("main.js"));`;
  const SCRIPT = { what: "script(1)", isThere: () => spawnSync("script", ["--version"]).status === 0 };

  // Deno prompts only on a terminal. Started by a shell, it also gets no permissions from this process.
  test.native("with no permission at all, every preload serves, and nothing prompts", async () => {
    const { folder } = project({ "main.js": EVERYTHING });
    const others = ["preempt/preload_all", "stall/preload", "testing/preload"].map((name) =>
      `${root}src/${name}.ts`
    );
    for (const preload of [PRELOAD, ...others]) {
      const command = `'${process.execPath}' run --preload '${preload}' main.js`;
      const { code, stdout } = await run(["script", "-qec", command, "/dev/null"], { cwd: folder });
      const output = stdout.replace(/^(evint: stalled| +at ).*\r\n/gm, "");
      assert.deepEqual({ code, output }, { code: 0, output: "true,TimeoutError,true,TimeoutError true\r\n" });
    }
  }, { needs: SCRIPT, slow: true });

  test.native("a permission for some paths is none, and one that comes too late leaves the mode", async () => {
    const app = project({
      "main.js": TELL,
      "a.test.js": `import * as evint from ${EVINT};
        Deno.test("a", { permissions: "none" }, () => evint.withTimeout(1000, () => {}));
        Deno.test("b", () => { try { new evint.Loop(); } catch ({ message }) { console.log(message); } });`,
    });
    for (const flags of [[`--allow-ffi=${app.folder}`], ["--allow-all", "--deny-ffi"]]) {
      assert.deepEqual(await app.run("main.js", { flags: ["run", ...flags] }), {
        out: ["false", "stopped"],
        err: [],
      });
    }
    const { out } = await app.run("a.test.js", { preload: false, flags: ["test", "--no-check", "-A"] });
    assert.match(out.join("\n"), /keeps the mode in which it first used evint.*--allow-ffi/);
  });

  test.native("a refusal alone settles nothing", () => {
    const { querySync } = Deno.permissions;
    Deno.permissions.querySync = () => ({ state: "prompt" });
    assert.match(thrownBy(() => new evint.Interrupt()).message, /--allow-ffi/);
    assert.equal(capabilities().native, false);
    Deno.permissions.querySync = querySync;
    new evint.Interrupt().close();
    assert.deepEqual(capabilities(), { native: true, checkpoints: false });
  });
}
