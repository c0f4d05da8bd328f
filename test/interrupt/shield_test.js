// Callbacks that spare dependencies.
import assert from "node:assert/strict";
import { Alarms, BackgroundLoop, checkpoint, Interrupt } from "../../mod.ts";
import { EVINT, project } from "../preempt/project.js";
import { stopwatch, thrownBy, until } from "../support/helpers.js";
import { loadLibrary } from "../support/library.js";
import { fixtures } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url, { preload: true });

/** Each returns a function that has `callback` called in `ms`. */
const SOURCES = {
  Interrupt(options, callback) {
    const { func, arg } = new Interrupt({ ...options, callback }).signalFunc;
    return (ms) => fixtures.call_later(func, arg, 1, ms);
  },
  BackgroundLoop(options, callback) {
    const loop = new BackgroundLoop(options);
    return (ms) => loop.timer(ms, callback);
  },
  Alarms(options, callback) {
    const alarms = new Alarms(options);
    return (ms) => alarms.set(ms, callback);
  },
};

for (const [kind, create] of Object.entries(SOURCES)) {
  test(`${kind}: a callback waits for a dependency to return, and comes at once after that`, () => {
    const library = loadLibrary();
    for (const shield of [10_000, Infinity]) {
      const depths = [];
      create({ shield }, () => depths.push(library.depth))(5);
      for (let i = 0; i < 2; i++) library.work(i ? 0 : 300);
      assert.deepEqual(depths, [0]);
    }
  });

  test(`${kind}: it comes in a call that outlasts the shield, by default of 20 ms`, () => {
    const library = loadLibrary();
    for (const [shield, least] of [[undefined, 20], [0, 0], [150, 150]]) {
      const state = {};
      const callLater = create({ shield }, () => state.done = [library.depth, elapsed() >= 100 + least]);
      const elapsed = stopwatch();
      callLater(100);
      library.waitFor(state);
      assert.deepEqual(state.done, [1, true]);
    }
  });

  test(`${kind}: an explicit checkpoint in a dependency does not wait, and nor does a turn`, async () => {
    const library = loadLibrary();
    let calls = 0;
    const callLater = create({ shield: Infinity }, () => calls++);
    callLater(5);
    library.waitFor({
      step: checkpoint,
      get done() {
        return calls === 1;
      },
    });
    callLater(5);
    setTimeout(library.work.bind(library, 100));
    await until(new Function("read", "return () => read() === 2")(() => calls));
  });

  test(`${kind}: a wrong shield is refused`, () => {
    assert.throws(() => create({ shield: -1 }), { name: "RangeError", message: /^shield / });
    assert.throws(() => create({ shield: "1" }), { name: "TypeError", message: /^shield / });
  });
}

test("callbacks wait once for a call, and again for the next", () => {
  const library = loadLibrary();
  using loop = new BackgroundLoop({ shield: 300 });
  const depths = [];
  loop.timer(1, () => depths.push(library.depth), { repeat: 1 });
  library.work(900);
  // Had each waited, there would be three.
  assert.ok(depths.filter((depth) => depth === 1).length > 3);
  for (let i = 0; i < 2; i++) (depths.length = 0, library.work(20));
  assert.ok(!depths.includes(1));
});

test("one that waits holds back no other, and leaves the dependency its speed", () => {
  const library = loadLibrary();
  const heard = [];
  SOURCES.Alarms({ shield: Infinity }, () => heard.push(["patient", library.depth]))(100);
  SOURCES.Alarms({ shield: 0 }, () => heard.push(["urgent", library.depth]))(150);
  const word = library.work(500);
  checkpoint();
  assert.deepEqual(heard, [["urgent", 1], ["patient", 0]]);
  // The checks in a dependency look for a word above 0.
  assert.equal(word, -1);
});

test("an alarm throws into the program's own code, and not into a library's", () => {
  const library = loadLibrary();
  using alarms = new Alarms({ shield: 10_000 });
  for (let i = 0; i < 10; i++) {
    const error = thrownBy(() => {
      alarms.alarm(2);
      for (;;) library.work(3);
    });
    assert.deepEqual([error.name, library.depth], ["TimeoutError", 0]);
  }
});

test("a callback that is still waiting when the program has no more to do is not lost", async () => {
  const main = `import { Interrupt } from ${EVINT};
    import { work } from "slow";
    const { token } = new Interrupt({ shield: Infinity, callback: () => console.log("heard") });
    await new Promise((resolve) => setTimeout(resolve, 20));
    work(Interrupt.signal.bind(Interrupt, token));`;
  const { out } = await project({
    "main.js": main,
    "node_modules/slow/package.json": '{ "type": "module", "exports": "./index.js" }',
    "node_modules/slow/index.js": "export function work(first) { first(); for (let i = 0; i < 9; i++); }",
  }).run("main.js");
  assert.deepEqual(out, ["heard"]);
});
