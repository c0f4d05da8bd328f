import assert from "node:assert/strict";
import { buildSchema, graphql } from "graphql";
import { cancelScope, critical } from "../../mod.ts";
import { delay, rejectionOf, stopwatch, until } from "../support/helpers.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { preload: true });

/** Cancels it from outside, so that none of its code is running then. */
async function cancelled(cleanup, fn) {
  const controller = new AbortController();
  const result = rejectionOf(cancelScope({ signal: controller.signal, cleanup }, fn));
  await delay(5);
  controller.abort();
  await result;
}

test("a poll is ended once the time is over, and not before", async () => {
  const poller = {
    async poll() {
      await delay(1);
      await this.poll();
    },
  };
  async function* pages() {
    for (;;) yield await delay(1);
  }
  const polls = {
    async loop() {
      for (;;) await delay(1);
    },
    async iteration() {
      for await (const _ of pages());
    },
    recursion: async function again() {
      await delay(1);
      return again();
    },
    method: () => poller.poll(),
  };
  for (const [name, poll] of Object.entries(polls)) {
    let stop;
    const elapsed = stopwatch();
    await cancelled(50, () => stop = rejectionOf(poll()));
    assert.equal((await stop).name, "AbortError", name);
    assert.ok(elapsed() >= 50, name);
  }
}, BOTH_MODES);

test("by default it goes on", async () => {
  let pages = 0;
  await cancelled(undefined, async () => {
    while (++pages < 100) await delay(1);
  });
  await until(() => pages === 100);
});

test("a fan-out is ended, and the clean-up of each branch gets done", async () => {
  const open = new Set();
  let calls = 0;
  let hasEnded = false;
  const tick = { promise: undefined };
  // All branches go on at once, so that their clean-up comes in one series of microtasks.
  const query = async () => await (tick.promise ??= delay(10).then(() => tick.promise = undefined));
  const release = async (connection) => (await query(), open.delete(connection));
  const node = {
    async kids() {
      const connection = ++calls;
      open.add(connection);
      try {
        await query();
        return [node, node, node];
      } finally {
        await query();
        await release(connection);
      }
    },
  };
  const schema = buildSchema("type Query { id: Int, kids: [Query] }");
  const source = `{${"kids{".repeat(12)}id${"}".repeat(13)}`;
  await graphql({ schema, source: "{id}" });
  await cancelled(70, async () => {
    await graphql({ schema, rootValue: node, source });
    await release(0);
    hasEnded = true;
  });
  await until(() => hasEnded);
  assert.ok(calls < 1000, `${calls}`);
  assert.deepEqual([...open], []);
});

test("code with no loop runs to its end, and critical() holds the stop back", async () => {
  const steps = [];
  const step = async (name) => void steps.push(await name);
  class Session {
    async end(name) {
      await this.#end(name);
    }
    #end = step;
  }
  async function twice() {
    for (let i = 0; i < 2; i++) if (steps.push("loop") > 100) await null;
  }
  await cancelled(0, async () => {
    await delay(50);
    await step("update");
    await step("commit");
    await critical(() => ({ done: twice() })).done;
    for (const name of await ["release"]) new Session().end(name);
  });
  await until(() => steps.length === 5);
  assert.deepEqual(steps, ["update", "commit", "loop", "loop", "release"]);
});
