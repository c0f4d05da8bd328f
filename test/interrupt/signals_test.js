import assert from "node:assert/strict";
import process from "node:process";
import { checkpoint, Interrupt, reclaimSignals, signalName, signalNumber } from "../../mod.ts";
import { compute, delay, spinUntil, startWorker, until } from "../support/helpers.js";
import { fixtures, FORKS, inForkedChild, libc, pipe } from "../support/native.js";
import {
  assertHeard,
  dieOf,
  diesAfter,
  dispositionOf,
  send,
  SIG_DFL,
  SIG_IGN,
  SIGRTMIN,
} from "../support/signals.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test("signal names", () => {
  const spellings = ["SIGINT", "INT", "sigint", 2, "iot", "SIGRTMIN+2", "RTMAX-1"];
  assert.deepEqual(spellings.map(signalNumber), [2, 2, 2, 2, 6, SIGRTMIN + 2, 63]);
  const names = ["SIGINT", "SIGCHLD", "SIGRTMIN", "SIGRTMIN+2", "SIGRTMAX"];
  assert.deepEqual([2, "cld", SIGRTMIN, SIGRTMIN + 2, 64].map(signalName), names);
  for (
    const none of [
      "",
      "SIG",
      "NOPE",
      "constructor",
      "RTMIN+31",
      "RTMIN-1",
      0,
      -1,
      1.5,
      32,
      SIGRTMIN - 1,
      65,
      NaN,
    ]
  ) {
    assert.deepEqual([signalNumber(none), signalName(none)], [undefined, undefined], String(none));
  }
  assert.throws(() => signalNumber(null), TypeError);
});

test("signals that cannot be served are refused, and no handler changes", () => {
  const dispositions = () => Array.from({ length: 64 }, (_, i) => fixtures.disposition(i + 1));
  const before = dispositions();
  for (const signal of [..."KILL STOP SEGV BUS FPE ILL TRAP ABRT SYS PWR NOPE".split(" "), 0, 33, 65]) {
    assert.throws(() => new Interrupt({ on: ["SIGUSR2", signal] }), {
      name: "RangeError",
      message: new RegExp(signal),
    });
  }
  assert.deepEqual(dispositions(), before);
});

test("a signal reaches busy code, and every Interrupt that shares it", () => {
  const heard = [];
  for (const name of "abc") {
    new Interrupt({
      on: "SIGRTMIN+1",
      callback: (value) => heard.push(name + value),
    });
  }
  fixtures.kill_later(SIGRTMIN + 1, 1, 20);
  spinUntil(() => heard.length === 3);
  assert.deepEqual(heard.sort(), [..."abc"].map((name) => name + (SIGRTMIN + 1)));
});

test("repeats of one signal merge, and different signals never do", () => {
  const heard = [];
  const interrupt = new Interrupt({ on: ["SIGUSR2", "SIGHUP"], callback: (value) => heard.push(value) });
  interrupt.block();
  for (const number of [12, 12, 1]) libc.raise(number);
  interrupt.unblock();
  checkpoint();
  assert.deepEqual(heard, [12, 1]);
});

test("a hook on SIGINT holds seconds after the start, and Ctrl+C kills again after close()", async () => {
  const interrupt = new Interrupt({ on: "SIGINT" });
  await delay(1500);
  await assertHeard(interrupt, "SIGINT");
  await delay(100);
  console.log("survived");
  interrupt.close();
  await dieOf("SIGINT");
}, diesAfter("survived", "SIGINT"));

test("a signal that was handled does not kill after a close() right behind it", async () => {
  for (let round = 0; round < 300; round++) {
    using interrupt = new Interrupt({ on: "SIGINT" });
    if (round % 2) send("SIGINT");
    else fixtures.kill_later(2, 1, 0);
    spinUntil(() => interrupt.value);
  }
  await delay(50);
  assert.equal(process.listenerCount("SIGINT"), 0);
});

const ENDINGS = [
  ["running out of work", 0, (last) => last()],
  ["a throw", 1, (last) => setTimeout(() => (last(), JSON.parse("{")))],
  ["a rejection", 1, (last) => void Promise.reject(last())],
];

for (const [how, code, endAfter] of ENDINGS) {
  test(`a signal that was handled does not kill a program that ends right behind it, by ${how}`, () => {
    const interrupt = new Interrupt({ on: "SIGINT" });
    endAfter(() => {
      fixtures.hold_other_threads_back();
      libc.raise(2);
      spinUntil(() => interrupt.value);
    });
  }, { check: (result) => assert.deepEqual([result.code, result.signal], [code, null], result.stderr) });
}

test("a hook on SIGUSR1 opens no inspector, and process.on still hears it", async () => {
  const interrupt = new Interrupt({ on: "SIGUSR1" });
  let heard = 0;
  process.on("SIGUSR1", () => heard++);
  await delay(1000);
  await assertHeard(interrupt, "SIGUSR1");
  await until(() => heard > 0);
  await delay(300);
  console.log(`heard ${heard}`);
}, { check: ({ stdout, stderr }) => (assert.match(stdout, /heard 1/), assert.equal(stderr, "")) });

test("runtime listeners that come before or after fire too, and may go", async () => {
  const heard = [];
  const [before, after] = ["before", "after"].map((name) => () => heard.push(name));
  process.on("SIGTERM", before);
  const interrupt = new Interrupt({ on: "SIGTERM" });
  process.on("SIGTERM", after);
  await assertHeard(interrupt, "SIGTERM");
  await until(() => heard.length === 2);
  process.off("SIGTERM", before).off("SIGTERM", after);
  await assertHeard(interrupt, "SIGTERM");
  process.removeAllListeners("SIGTERM");
  await delay(20);
  await assertHeard(interrupt, "SIGTERM");
  await delay(50);
  process.on("SIGTERM", after);
  interrupt.close();
  send("SIGTERM");
  await until(() => heard.length === 3);
});

test("a signal that was ignored is ignored again", async () => {
  assert.equal(dispositionOf("SIGPIPE"), SIG_IGN);
  const interrupt = new Interrupt({ on: "SIGPIPE" });
  await assertHeard(interrupt, "SIGPIPE");
  interrupt.close();
  assert.equal(dispositionOf("SIGPIPE"), SIG_IGN);
});

test("a library's earlier handler is chained to, and comes back", async () => {
  fixtures.install_handler(12, 0);
  const theirs = dispositionOf("SIGUSR2");
  const interrupt = new Interrupt({ on: "SIGUSR2" });
  await assertHeard(interrupt, "SIGUSR2");
  await until(() => fixtures.handler_count() === 1);
  interrupt.close();
  assert.equal(dispositionOf("SIGUSR2"), theirs);
});

test("a listener that joins a library's handler and a hook silences neither", async () => {
  fixtures.install_handler(12, 0);
  const interrupt = new Interrupt({ on: "SIGUSR2" });
  let heard = 0;
  process.on("SIGUSR2", () => heard++);
  await assertHeard(interrupt, "SIGUSR2");
  await until(() => heard === 1 && fixtures.handler_count() === 1);
});

for (const chains of [0, 1]) {
  test(
    `reclaimSignals() takes a signal back from a library that ${chains ? "chains" : "does not chain"}`,
    async () => {
      const interrupt = new Interrupt({ on: "SIGUSR2" });
      process.on("SIGUSR2", () => {});
      fixtures.install_handler(12, chains);
      const theirs = dispositionOf("SIGUSR2");
      reclaimSignals();
      reclaimSignals();
      libc.raise(12);
      assert.deepEqual([interrupt.handle(), fixtures.handler_count()], [12, 1]);
      await delay(50);
      interrupt.close();
      assert.equal(dispositionOf("SIGUSR2"), theirs);
    },
  );
}

test("hysteresis ignores a signal until it is handled", () => {
  const interrupt = new Interrupt({ on: 40, hysteresis: true });
  libc.raise(40);
  assert.equal(dispositionOf(40), SIG_IGN);
  assert.equal(interrupt.handle(), 40);
  libc.raise(40);
  assert.equal(interrupt.value, 40);
  interrupt.close();
  assert.equal(dispositionOf(40), SIG_DFL);
});

for (const hysteresis of [false, true]) {
  test(`a flood of signals is survived ${hysteresis ? "with" : "without"} hysteresis`, async () => {
    let calls = 0;
    const interrupt = new Interrupt({ on: "SIGUSR2", hysteresis, callback: () => calls++ });
    fixtures.kill_later(12, 200_000, 0);
    spinUntil(() => calls > 0);
    await delay(1000);
    send("SIGUSR2");
    await interrupt.wait();
    process.exit(0);
  }, { check: ({ code, stderr }) => assert.equal(code, 0, stderr) });
}

test("Workers share a signal, and the last to go restores it", async () => {
  const listen = ({ Interrupt }, _, post) => {
    new Interrupt({ on: "SIGUSR2", ref: true, callback: post });
    post("ready");
  };
  const workers = [startWorker(listen), startWorker(listen)];
  const all = () => Promise.all(workers.map((worker) => worker.next()));
  await all();
  const interrupt = new Interrupt({ on: "SIGUSR2" });
  await assertHeard(interrupt, "SIGUSR2");
  assert.deepEqual(await all(), [12, 12]);
  const hooked = dispositionOf("SIGUSR2");
  interrupt.close();
  send("SIGUSR2");
  assert.deepEqual(await all(), [12, 12]);
  await delay(50);
  console.log("shared");
  for (const worker of workers) worker.terminate();
  await until(() => dispositionOf("SIGUSR2") !== hooked);
  await dieOf("SIGUSR2");
}, diesAfter("shared", "SIGUSR2"));

test("an idle thread hears a signal even if the runtime's own delivery fails", async () => {
  process.on("uncaughtException", () => {});
  process.once("SIGUSR2", () => JSON.parse("{"));
  using interrupt = new Interrupt({ on: ["SIGUSR2", "SIGHUP"] });
  fixtures.kill_later(12, 1, 20);
  assert.equal(await interrupt.wait(), 12);
  process.removeAllListeners("SIGHUP");
  fixtures.kill_later(1, 1, 100);
  assert.equal(await interrupt.wait(), 1);
});

test("a listener that is added after removeAllListeners() does not take the signal", async () => {
  using interrupt = new Interrupt({ on: "SIGINT" });
  process.removeAllListeners("SIGINT");
  await delay(10);
  let heard = false;
  process.on("SIGINT", () => heard = true);
  await assertHeard(interrupt, "SIGINT");
  await until(() => heard);
});

for (const names of [["SIGTERM"], []]) {
  test(`a hook holds in busy code after removeAllListeners(${names}), and only until close()`, async () => {
    const interrupt = new Interrupt({ on: "SIGTERM" });
    process.removeAllListeners(...names);
    send("SIGTERM");
    spinUntil(() => interrupt.value);
    compute(100);
    console.log("survived");
    interrupt.close();
    await dieOf("SIGTERM");
  }, diesAfter("survived", "SIGTERM"));
}

for (const signal of ["SIGIO", "SIGSTKFLT"]) {
  test(`${signal} kills again after close()`, async () => {
    new Interrupt({ on: signal }).close();
    await dieOf(signal);
  }, {
    wrapper: ["sh", "-c", '"$@"; echo status $?', "sh"],
    check: ({ stdout }) => assert.equal(stdout, `status ${128 + signalNumber(signal)}\n`),
  });
}

test("a library's handler that breaks system calls still does", () => {
  fixtures.install_handler(12, 0);
  libc.siginterrupt(12, 1);
  using _hook = new Interrupt({ on: "SIGUSR2" });
  fixtures.kill_later(12, 1e6, 20);
  assert.equal(libc.read(pipe(0).readFd, new Uint8Array(1), 1), -1);
  process.exit(0);
}, { check: ({ code, stderr }) => assert.equal(code, 0, stderr) });

test("a forked child does not inherit a signal that hysteresis is ignoring", () => {
  using hook = new Interrupt({ on: 40, hysteresis: true });
  libc.raise(40);
  assert.ok(inForkedChild(() => dispositionOf(40) !== SIG_IGN));
  hook.handle();
}, FORKS);

test(
  "on a terminal, a Worker's hook keeps SIGINT from killing, and the runtime's handler comes back",
  async () => {
    const before = dispositionOf("SIGTERM");
    new Interrupt({ on: "SIGTERM" }).close();
    if (globalThis.Bun) assert.equal(dispositionOf("SIGTERM"), before);
    const worker = startWorker(({ Interrupt }, _, post) => {
      new Interrupt({ on: "SIGINT", ref: true, callback: post });
      post("ready");
    });
    await worker.next();
    send("SIGINT");
    assert.equal(await worker.next(), 2);
    await delay(100);
    worker.terminate();
  },
  { wrapper: ["sh", "-c", 'script -qec "$*" /dev/null', "sh"] },
);

test("wait() prefers a raise that came in time to its timeout", async () => {
  using interrupt = new Interrupt();
  const waiting = interrupt.wait({ timeout: 5 });
  Interrupt.signal(interrupt.token, 3);
  compute(20);
  assert.equal(await waiting, 3);
});
