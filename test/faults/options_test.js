// No options object ignores a key that it does not know.
import assert from "node:assert/strict";
import * as evint from "../../mod.ts";
import { install } from "../../src/preempt/mod.ts";
import { countDescriptors } from "../support/helpers.js";
import { pipe } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const { Alarms, BackgroundLoop, EventPipe, Events, Interrupt, Loop } = evint;

const assertRefused = (key, use) =>
  assert.rejects(async () => await use({ [key]: 1 }), {
    name: "TypeError",
    message: new RegExp(`must be one of .*, but is "${key}"$`),
  }, String(use));

test("a misspelt option is refused by name, before anything has started", async () => {
  const { readFd, writeFd } = pipe();
  using loop = new Loop();
  using inner = new Loop();
  using interrupt = new Interrupt();
  evint.defaultLoop();
  const { func } = interrupt.signalFunc;
  const before = countDescriptors();
  const uses = [
    (options) => evint.withTimeout(10, assert.fail, options),
    (options) => evint.interruptible(interrupt, assert.fail, options),
    (options) => evint.cancelScope(options, assert.fail),
    evint.watchStalls,
    install,
    ...[Interrupt, EventPipe, Loop, BackgroundLoop, Alarms].map((Class) => (options) => new Class(options)),
    (options) => new Interrupt({ nativeCallback: { func, ...options } }),
    (options) => interrupt.wait(options),
    (options) => evint.readable(readFd, options),
    (options) => evint.writable(writeFd, options),
    (options) => evint.sleep(1, options),
    (options) => loop.once({ timeout: 1, ...options }, assert.fail),
    (options) => loop.periodic({ interval: 1, ...options }),
    (options) => loop.periodic({ interval: 1 }, assert.fail, options),
    (options) => loop.io(writeFd, Events.WRITE, assert.fail, options),
    ...Object.entries({ timer: 1, signal: "SIGUSR2", child: 0, stat: "/", embed: inner })
      .map(([kind, first]) => (options) => loop[kind](first, assert.fail, options)),
    ...["idle", "prepare", "check", "fork", "cleanup", "async"]
      .map((kind) => (options) => loop[kind](assert.fail, options)),
  ];
  for (const use of uses) await assertRefused("misspelt", use);
  assert.deepEqual([loop.run("nowait"), countDescriptors()], [false, before]);
});

test("so is an option that belongs to a neighbour", async () => {
  using loop = new Loop();
  await assertRefused("interval", (options) => loop.timer(1, assert.fail, options));
  await assertRefused("repeat", (options) => loop.stat("/", assert.fail, options));
  await assertRefused("timeout", (options) => evint.sleep(1, options));
  await assertRefused("grace", (options) => evint.interruptible("SIGUSR2", assert.fail, options));
  await assertRefused("shield", (options) => new Loop(options));
  assert.throws(() => loop.periodic({ at: 0, offset: 1 }), { name: "TypeError", message: /^offset / });
});

test("a NativeCall passes for a nativeCallback", () => {
  using target = new Interrupt();
  using source = new Interrupt({ nativeCallback: target.signalFunc });
  source.signal(7);
  assert.equal(target.value, 7);
});
