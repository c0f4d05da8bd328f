// A signal is handled, or has the effect that it would have had without evint.
import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import process from "node:process";
import { backgroundLoop, defaultLoop, Interrupt, interruptible, Loop, signalNumber } from "../../mod.ts";
import { compute, delay, killedBy, temporaryFolder, until } from "../support/helpers.js";
import { fixtures, kill, libc, withFewDescriptors } from "../support/native.js";
import { built, root, run, runtime, scriptCommand } from "../support/processes.js";
import { assertHeard, dieOf, dispositionOf, send, SIG_IGN } from "../support/signals.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const [SIGINT, SIGUSR2, SIGTERM] = [2, 12, 15];

/** Sends one SIGINT to a process that runs short jobs, once for each of the `delays`. */
async function assertHandledOrFatal(kind, delays, wrapper = []) {
  const outcomes = new Set();
  for (const ms of delays) {
    const command = [...wrapper, ...scriptCommand(`${root}test/fixtures/short_jobs.js`), kind];
    const onStart = (child) => child.stdout.once("data", () => setTimeout(kill, ms, child.pid, SIGINT));
    const { code, signal, stderr } = await run(command, { onStart });
    outcomes.add(`${signal ?? code}${stderr}`);
  }
  assert.deepEqual([...outcomes].filter((outcome) => outcome !== "42" && outcome !== "SIGINT"), []);
}

for (const kind of ["scopes", "hooks"]) {
  test(`one SIGINT into a series of short ${kind} is handled or fatal`, async () => {
    await assertHandledOrFatal(kind, Array.from({ length: 16 }, (_, round) => 5 + round));
  }, { slow: true });
}

test("a scope that starts or ends while the runtime dies of SIGINT does not make it abort", async () => {
  const wrapper = ["env", `LD_PRELOAD=${built}libevint_slow_signals.so`];
  await assertHandledOrFatal("scopes", Array.from({ length: 12 }, (_, round) => 5 + 6 * round), wrapper);
}, { slow: true });

const HOOKS = {
  Interrupt: (callback) => new Interrupt({ on: SIGTERM, callback }),
  "default loop's watcher": (callback) => defaultLoop().signal(SIGTERM, callback, { ref: false }),
  "background loop's watcher": (callback) => backgroundLoop().signal(SIGTERM, callback, { ref: false }),
  "plain loop's watcher": (callback) => new Loop().signal(SIGTERM, callback),
};
const ENDINGS = {
  "runs out of work": (last) => last(),
  "calls process.exit()": (last) => (last(), process.exit()),
  "calls the runtime's own exit": (last) => (last(), (globalThis.Deno ?? process).exit()),
  "is in an exit listener": (last) => process.on("exit", last),
};

for (const [hook, create] of Object.entries(HOOKS)) {
  for (const [how, endAfter] of Object.entries(ENDINGS)) {
    test(`the ${hook} hears a signal that comes as the program ${how}`, () => {
      create(() => console.log("handled"));
      endAfter(() => libc.raise(SIGTERM));
    }, {
      preload: false,
      check: ({ code, stdout }) => assert.deepEqual([code, stdout.match(/handled/g)], [0, ["handled"]]),
    });
  }
}

test("the callback of a last-minute signal may start more work", () => {
  new Interrupt({ on: SIGTERM, callback: () => setTimeout(() => console.log("cleaned up"), 10) });
  libc.raise(SIGTERM);
}, { check: ({ stdout }) => assert.match(stdout, /cleaned up/) });

// evint-no-preempt
test("close() handles a signal that has arrived, and drops a plain raise", () => {
  const heard = [];
  {
    using interrupt = new Interrupt({ on: [SIGTERM, SIGUSR2], callback: (value) => heard.push(value) });
    libc.raise(SIGTERM);
    libc.raise(SIGUSR2);
    Interrupt.signal(interrupt.token, 99);
  }
  assert.deepEqual(heard.sort(), [SIGUSR2, SIGTERM]);
});

const ignoring = { wrapper: ["sh", "-c", 'trap "" HUP INT TERM USR1 USR2; exec "$@"', "sh"] };
const isIgnoredByChild = (signal) => spawnSync("sh", ["-c", `kill -${signal.slice(3)} $$`]).status === 0;

for (const signal of ["SIGHUP", "SIGINT", "SIGUSR1", "SIGUSR2"]) {
  test(`${signal} that was ignored at the start is ignored again, and can still get listeners`, async () => {
    for (let round = 0; round < 2; round++) {
      const interrupt = new Interrupt({ on: signal });
      await assertHeard(interrupt, signal);
      const listener = () => {};
      if (round === 1) process.on(signal, listener).off(signal, listener);
      interrupt.close();
      interruptible(signal, () => {});
      // Deno installs handlers by itself after half a second.
      await delay(round === 0 ? 700 : 0);
      assert.equal(dispositionOf(signal), SIG_IGN);
      send(signal);
      await delay(50);
    }
    // Bun resets every signal for its children.
    if (runtime === "deno") assert.ok(isIgnoredByChild(signal));
    let heard = false;
    if (runtime === "deno") Deno.addSignalListener(signal, () => heard = true);
    else process.on(signal, () => heard = true);
    send(signal);
    await until(() => heard);
  }, ignoring);
}

test("a hook on one signal does not make another fatal that was ignored", async () => {
  new Interrupt({ on: "SIGQUIT" }).close();
  for (const signal of ["SIGHUP", "SIGINT", "SIGTERM"]) send(signal);
  await delay(100);
  process.on("SIGHUP", () => console.log("heard"));
  send("SIGHUP");
  await delay(100);
}, { ...ignoring, check: ({ code, stdout }) => assert.deepEqual([code, /heard/.test(stdout)], [0, true]) });

test("the runtime's report of a signal is not taken for another signal", async () => {
  let calls = 0;
  using _hook = new Interrupt({ on: SIGTERM, callback: () => (calls++, process.emit("SIGTERM")) });
  for (let round = 1; round <= 20; round++) {
    libc.raise(SIGTERM);
    await until(() => calls >= round);
    await delay(round % 3);
  }
  await delay(100);
  assert.equal(calls, 20);
});

// evint-no-preempt
test("nor is its report of one that an earlier hook has handled", async () => {
  process.on("SIGTERM", () => {});
  {
    using _first = new Interrupt({ on: SIGTERM, callback() {} });
    libc.raise(SIGTERM);
  }
  using second = new Interrupt({ on: SIGTERM });
  compute(1200);
  await delay(100);
  assert.equal(second.value, 0);
});

if (runtime === "deno") {
  test("Interrupts and watchers on SIGTERM hear of a restart under deno run --watch", async () => {
    const file = `${temporaryFolder()}/main.js`;
    const save = (version) =>
      writeFileSync(
        file,
        `import { defaultLoop, Interrupt } from "${root}mod.ts";
        new Interrupt({ on: "SIGTERM", callback: () => console.log("interrupt ${version}") });
        defaultLoop().signal("SIGTERM", () => console.log("watcher ${version}"));
        console.log("run ${version}");
        // The real SIGTERM comes during this pause, before the first microtask.
        if (${version} === 1) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);`,
      );
    save(1);
    const child = spawn(process.execPath, ["run", "-A", "--quiet", "--watch", file]);
    let output = "";
    child.stdout.on("data", (text) => output += text);
    try {
      await until(() => output.includes("run 1"));
      kill(child.pid, SIGTERM);
      await until(() => output.includes("watcher 1"));
      for (const version of [2, 3]) {
        await delay(300);
        save(version);
        await until(() => output.includes(`run ${version}`));
      }
    } finally {
      kill(child.pid, 9);
    }
    const count = (line) => output.split("\n").filter((each) => each === line).length;
    assert.deepEqual(["interrupt 1", "watcher 1", "interrupt 2", "watcher 2"].map(count), [2, 2, 1, 1]);
  }, { slow: true });
}

const FIRST_HOOKS = {
  Interrupt: () => new Interrupt({ on: SIGUSR2 }).close(),
  scope: () => interruptible(SIGINT, () => {}),
};

for (const [kind, hook] of Object.entries(FIRST_HOOKS)) {
  test(`the first ${kind} on a signal works or is a SystemError, however few descriptors are left`, () => {
    const outcomes = [];
    for (let spare = 0; outcomes.at(-1) !== "works"; spare++) {
      try {
        withFewDescriptors(spare % 2 ? 0 : spare / 2, hook);
        outcomes.push("works");
      } catch (error) {
        assert.deepEqual([error.name, error.code], ["SystemError", "EMFILE"], error.stack);
        outcomes.push(error.syscall);
      }
    }
    assert.ok(outcomes.length > 1);
  }, { preload: false });
}

test("the first hook of a thread that has used evint is a SystemError on Deno, with no descriptor left", async () => {
  new Interrupt();
  const hook = () => new Interrupt({ on: SIGUSR2 });
  withFewDescriptors(0, () => {
    // Half a second after its start, Deno has opened what it needs by itself.
    if (runtime === "deno" && dispositionOf("SIGTERM") === 0) {
      assert.throws(hook, { name: "SystemError", code: "EMFILE" });
    } else hook();
  });
  await assertHeard(hook(), "SIGUSR2");
});

test("sender tells who sent the signal, and with what value", async () => {
  const uid = libc.getuid();
  const seen = [];
  using interrupt = new Interrupt({ on: [SIGUSR2, 40], callback: () => seen.push(interrupt.sender) });
  using watcher = defaultLoop().signal(40, ({ sender }) => seen.push(sender));
  assert.deepEqual([interrupt.sender, watcher.sender], [undefined, undefined]);

  fixtures.queue_signal(40, -7);
  await until(() => seen.length === 2);
  assert.deepEqual(seen.splice(0), Array(2).fill({ pid: process.pid, uid, value: -7 }));

  const child = spawn("sh", ["-c", `kill -USR2 ${process.pid}`]);
  await once(child, "exit");
  await until(() => seen.length === 1);
  const fromChild = { pid: child.pid, uid, value: 0 };
  interrupt.signal(40);
  assert.deepEqual(seen.splice(0), [fromChild, fromChild], "a plain raise leaves it alone");

  watcher.stop();
  interrupt.block();
  fixtures.queue_signal(40, 1);
  fixtures.queue_signal(SIGUSR2, 2);
  await delay(20);
  assert.deepEqual(interrupt.sender, fromChild, "it waits for the handling");
  interrupt.unblock();
  assert.deepEqual(seen.map(({ value }) => value).sort(), [1, 2]);
});

test("a signal from the kernel has no sending process", async () => {
  using interrupt = new Interrupt({ on: "SIGALRM" });
  libc.alarm(1);
  await interrupt.wait();
  assert.deepEqual(interrupt.sender, { pid: 0, uid: 0, value: 0 });
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  test(`a hook does not hear a ${signal} that came before it`, async () => {
    const later = [];
    process.on(signal, () => later.push(new Interrupt({ on: signal })));
    libc.raise(signalNumber(signal));
    await until(() => later.length === 1);
    await delay(50);
    assert.equal(later[0].value, 0, "one that a listener opens for a second signal");
    later[0].close();
    libc.raise(signalNumber(signal));
    using beforeTheTurn = new Interrupt({ on: signal });
    await until(() => later.length === 2);
    await delay(50);
    assert.equal(beforeTheTurn.value, 0, "one that is opened before the listeners have heard");
  });
}

for (const [kind, hook] of Object.entries(FIRST_HOOKS)) {
  test(
    `after a series of short hooks (${kind}), the signals are fatal once their listeners have gone`,
    async () => {
      const signal = kind === "scope" ? "SIGINT" : "SIGUSR2", listener = () => {};
      process.on(signal, listener);
      for (let i = 0; i < 50; i++) hook();
      process.off(signal, listener);
      await dieOf(signal);
    },
    { check: killedBy(kind === "scope" ? "SIGINT" : "SIGUSR2") },
  );
}
