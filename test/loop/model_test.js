import assert from "node:assert/strict";
import fc from "fast-check";
import { ClosedError, EventPipe, Events, Loop } from "../../mod.ts";
import { collectErrors } from "../support/helpers.js";
import { usableBackends } from "../support/loops.js";
import { bind } from "../support/native.js";
import { built } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const SEED = 20261221;
const WATCHERS = 8;
const BACKEND_BITS = { select: 1, poll: 2, epoll: 4, io_uring: 0x80 };

const oracle = bind(`${built}libevint_oracle.so`, {
  oracle_reset: "vi",
  oracle_define: "viii",
  oracle_react: "vib",
  oracle_do: "viii",
  oracle_state: "ii",
  oracle_calls: "ib",
});

// Both lists follow the enums of test/native/oracle.c.
const KINDS = [
  (loop, _, ...rest) => loop.idle(...rest),
  (loop, _, ...rest) => loop.prepare(...rest),
  (loop, _, ...rest) => loop.check(...rest),
  (loop, fd, ...rest) => loop.io(fd, Events.WRITE, ...rest),
  (loop, _, ...rest) => loop.timer(0, ...rest),
  (loop, _, ...rest) => loop.timer(1e9, ...rest),
];
const VERBS = [
  () => {},
  (watcher) => watcher.start(),
  (watcher) => watcher.stop(),
  (watcher) => watcher.feed(Events.CUSTOM),
  (watcher) => watcher.clearPending(),
  (watcher, priority) => watcher.priority = priority,
  (watcher) => watcher.loop.run("nowait"),
  (watcher) => watcher.loop.invokePending(),
];

const id = fc.nat(WATCHERS - 1);
const verb = fc.constantFrom(1, 1, 1, 2, 3, 4, 5, 6, 6, 7);
const action = fc.tuple(verb, id, fc.integer({ min: -2, max: 2 }));
const program = fc.record({
  kinds: fc.array(fc.nat(KINDS.length - 1), { minLength: WATCHERS, maxLength: WATCHERS }),
  // With `by`, the action waits for the next callback of that watcher.
  steps: fc.array(fc.record({ action, by: fc.option(id, { freq: 2 }) }), { maxLength: 60, size: "max" }),
});

function holdAgainstLibev(backend, fd, { kinds, steps }) {
  using loop = new Loop({ backend });
  oracle.oracle_reset(BACKEND_BITS[backend]);
  const calls = [];
  const reactions = [];
  const perform = ([verb, target, number]) => VERBS[verb](watchers[target], number);
  const watchers = kinds.map((kind, id) => {
    oracle.oracle_define(id, kind, fd);
    return KINDS[kind](loop, fd, (_, events) => {
      calls.push(id, events);
      const reaction = reactions[id];
      reactions[id] = undefined;
      if (reaction) perform(reaction);
    }, { start: false });
  });

  const expected = new Int32Array(4096);
  for (const { action, by } of steps) {
    if (by !== null) {
      reactions[by] = action;
      oracle.oracle_react(by, Int32Array.from(action));
      continue;
    }
    perform(action);
    oracle.oracle_do(...action);
    assert.deepEqual(calls.splice(0), [...expected.subarray(0, oracle.oracle_calls(expected))]);
    assert.deepEqual(
      watchers.map(({ active, pending }) => active + 2 * pending),
      watchers.map((_, id) => oracle.oracle_state(id)),
    );
  }
  loop.verify();
}

test("random programs get the same callbacks, in the same order, as from plain libev", () => {
  const errors = collectErrors();
  const { writeFd } = new EventPipe();
  for (const backend of usableBackends()) {
    // When io_uring reports an event is the kernel's choice, so two rings need not agree.
    const comparable = program.filter(({ kinds }) => backend !== "io_uring" || !kinds.includes(3));
    fc.assert(fc.property(comparable, (sample) => holdAgainstLibev(backend, writeFd, sample)), {
      seed: SEED,
      numRuns: 400,
    });
  }
  assert.deepEqual(errors, []);
});

test("random programs that change and close a loop never call a stopped watcher", () => {
  const errors = collectErrors();
  const { writeFd } = new EventPipe();
  const verbs = [
    ...VERBS,
    (watcher, number) => watcher.set?.(...watcher.fd ? [writeFd, number & 3] : [number + 2]),
    (watcher, number) => watcher.again?.(number + 2),
    (watcher) => watcher.loop.break("all"),
    (watcher, number) => number === 2 && watcher.loop.close(),
  ];
  const actions = fc.array(fc.tuple(fc.nat(verbs.length - 1), id, fc.integer({ min: -2, max: 2 })), {
    maxLength: 120,
    size: "max",
  });
  const backend = fc.constantFrom(...usableBackends());
  const check = (backend, attached, { kinds }, actions) => {
    const loop = new Loop({ backend });
    if (attached) loop.attach();
    const silenced = new Set();
    // Callbacks draw on the same list, so actions happen at every depth.
    const performNext = () => {
      const [verb, target, number] = actions.pop() ?? [0, 0];
      if (verb === 2) silenced.add(watchers[target]);
      else if (verb === 1 || verb === 3 || verb === 9) silenced.delete(watchers[target]);
      try {
        verbs[verb](watchers[target], number);
      } catch (error) {
        if (!(error instanceof ClosedError)) throw error;
      }
    };
    const callback = (watcher) => {
      assert.ok(!silenced.has(watcher));
      performNext();
    };
    const watchers = kinds.map((kind) => KINDS[kind](loop, writeFd, callback));
    while (actions.length > 0) performNext();
    loop.close();
    assert.ok(watchers.every(({ active, pending }) => !active && !pending));
    assert.deepEqual([loop.depth, loop.pendingCount, errors], [0, 0, []]);
  };
  fc.assert(
    fc.property(backend, fc.boolean(), program, actions, (...sample) => {
      check(...sample.slice(0, 3), [...sample[3]]);
    }),
    { seed: SEED, numRuns: 600 },
  );
});
