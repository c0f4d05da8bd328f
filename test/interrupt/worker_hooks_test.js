// A Worker's hook, beside a main thread that only has listeners.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import process from "node:process";
import { Interrupt } from "../../mod.ts";
import { delay, startWorker, temporaryFolder, threadsNamed, until } from "../support/helpers.js";
import { root, run, scriptCommand } from "../support/processes.js";
import { dieOf, diesAfter, dispositionOf, send } from "../support/signals.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url, { timeout: 20_000 });

for (const signal of ["SIGHUP", "SIGUSR2"]) {
  for (const isListenerFirst of [false, true]) {
    const when = isListenerFirst ? "before" : "after";
    test(`a Worker's hook on ${signal} outlasts listeners that come ${when} it, and go`, async () => {
      let heard = 0;
      const listener = () => heard++;
      if (isListenerFirst) process.on(signal, listener);
      const worker = startWorker(({ Interrupt }, on, post) => {
        new Interrupt({ on, ref: true, callback: post });
        post("ready");
      }, signal);
      await worker.next();
      if (isListenerFirst) process.off(signal, listener);
      const changes = [
        [0, () => {}],
        [1, () => process.on(signal, listener)],
        [0, () => process.off(signal, listener)],
        [1, () => process.once(signal, listener)],
        [0, () => process.on(signal, listener).off(signal, listener)],
        [0, () => process.on(signal, listener).removeAllListeners(signal)],
        [1, () => (process.on(signal, listener), new Interrupt({ on: signal }).close())],
        [0, () => process.off(signal, listener)],
      ];
      for (const [calls, change] of changes) {
        heard = 0;
        change();
        send(signal);
        await worker.next();
        await until(() => heard === calls);
        assert.ok(process.listenerCount(signal) <= 1, "evint keeps no listener of its own");
        await delay(20);
      }
      worker.terminate();
    });
  }
}

for (const isWorkerGoneFirst of [false, true]) {
  const when = isWorkerGoneFirst ? "at once" : "later";
  test(`a signal is fatal again after its listener has gone, and a Worker's hook ${when}`, async () => {
    const listener = () => {};
    process.on("SIGUSR2", listener);
    const worker = startWorker(({ Interrupt }, _, post) => {
      new Interrupt({ on: "SIGUSR2", ref: true, callback: post });
      post("ready");
    });
    await worker.next();
    process.off("SIGUSR2", listener);
    if (!isWorkerGoneFirst) {
      await delay(600);
      send("SIGUSR2");
      await worker.next();
    }
    const hooked = dispositionOf("SIGUSR2");
    worker.terminate();
    await until(() => dispositionOf("SIGUSR2") !== hooked && threadsNamed("evint-signals").length === 0);
    await delay(600);
    console.log("all have gone");
    await dieOf("SIGUSR2");
  }, diesAfter("all have gone", "SIGUSR2"));
}

test("a busy Worker's hook does so too where the main thread has not imported evint", async () => {
  const folder = temporaryFolder();
  writeFileSync(
    `${folder}/worker.mjs`,
    `import { Interrupt } from "${root}mod.ts";
    {
      using hook = new Interrupt({ on: "SIGHUP" });
      postMessage("ready");
      for (let round = 0; round < 2; round++) {
        while (!hook.value);
        hook.handle();
        if (round === 0) postMessage("heard");
      }
    }
    postMessage("closed");`,
  );
  writeFileSync(
    `${folder}/main.mjs`,
    `import process from "node:process";
    const worker = new Worker(new URL("worker.mjs", import.meta.url), { type: "module" });
    const next = () => new Promise((resolve) => worker.onmessage = ({ data }) => resolve(console.log(data)));
    const pause = () => new Promise((resolve) => setTimeout(resolve, 500));
    const hangUp = () => process.kill(process.pid, "SIGHUP");
    await next();
    const heard = new Promise((resolve) => process.once("SIGHUP", resolve));
    await pause();
    hangUp();
    await Promise.all([heard, next()]);
    hangUp();
    await next();
    process.exit(0);`,
  );
  const result = await run(scriptCommand(`${folder}/main.mjs`), { timeout: 15_000 });
  assert.deepEqual([result.code, result.stdout], [0, "ready\nheard\nclosed\n"]);
});
