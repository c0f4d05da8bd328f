import assert from "node:assert/strict";
import { BackgroundLoop, Events, Interrupt, Loop } from "../../mod.ts";
import { spinUntil } from "../support/helpers.js";
import { onEveryBackend, onEveryLoop, recorder, stopping } from "../support/loops.js";
import { fixtures } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test(
  "loops and Interrupts share a signal",
  onEveryLoop(async (loop, wait) => {
    using other = new Loop();
    using interrupt = new Interrupt({ on: "SIGUSR2" });
    const [here, there] = [recorder(), stopping()];
    loop.signal("usr2", here);
    const second = loop.signal("SIGHUP", here);
    second.signal = 12;
    other.signal("SIGUSR2", there);
    fixtures.kill_later(12, 1, 5);
    await wait(() => here.events.length === 2);
    other.run();
    assert.deepEqual([...here.events, ...there.events], Array(3).fill(Events.SIGNAL));
    assert.deepEqual([interrupt.handle(), second.signal], [12, "SIGUSR2"]);
  }),
);

test(
  "signal watchers refuse what cannot be caught, and give dispositions back",
  onEveryBackend((loop) => {
    for (const signal of [0, 9, 19, 32, 65, "SEGV"]) {
      assert.throws(() => loop.signal(signal), RangeError);
      assert.throws(() => loop.feedSignal(signal), RangeError);
    }
    const dispositions = () => [13, 40].map(fixtures.disposition);
    loop.signal(13).stop();
    loop.signal(40);
    assert.notDeepEqual(dispositions(), [1, 0]);
    loop.close();
    assert.deepEqual(dispositions(), [1, 0]);
  }),
);

test(
  "an async watcher hears a native thread, and merges sends",
  onEveryLoop(async (loop, wait) => {
    const woken = recorder();
    const watcher = loop.async(woken);
    const { func, arg } = watcher.sendFunc;
    fixtures.call_later(func, arg, 0, 5);
    await wait(() => woken.events.length === 1);
    watcher.stop().send();
    watcher.start();
    await wait(5);
    assert.deepEqual([woken.events, watcher.sent], [[Events.ASYNC], false]);
    fixtures.call_now(func, arg, 0);
    await wait(() => woken.events.length === 2);
    loop.close();
    assert.equal(fixtures.call_now(func, arg, 0), 1);
  }),
);

test(
  "sends are seen as sent until the loop polls",
  onEveryBackend((loop) => {
    const woken = stopping();
    const watcher = loop.async(woken);
    watcher.send();
    watcher.send();
    assert.equal(watcher.sent, true);
    loop.run();
    assert.deepEqual([woken.events, watcher.sent], [[Events.ASYNC], false]);
  }),
);

test("closing a loop under a flood of sends is safe", () => {
  fixtures.aim(...(({ func, arg }) => [func, arg])(new Loop().async().sendFunc));
  fixtures.start_senders(3);
  for (let i = 0; i < 30; i++) {
    using loop = new BackgroundLoop();
    const woken = recorder();
    const { func, arg } = loop.async(woken).sendFunc;
    fixtures.aim(func, arg);
    spinUntil(() => woken.events.length > 1);
    assert.equal(woken.events[0], Events.ASYNC);
  }
  fixtures.join_senders(0);
});
