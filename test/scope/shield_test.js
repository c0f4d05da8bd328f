// Stops that spare dependencies.
import assert from "node:assert/strict";
import Decimal from "decimal.js";
import hljs from "highlight.js/lib/core";
import javascript from "highlight.js/lib/languages/javascript";
import { autorun, observable, runInAction } from "mobx";
import { computed, effect, reactive } from "vue";
import { backgroundLoop, cancelScope, checkpoint, Interrupt, interruptible, withTimeout } from "../../mod.ts";
import { rejectionOf, spinFor, stopwatch, thrownBy } from "../support/helpers.js";
import { loadLibrary } from "../support/library.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, { ...BOTH_MODES, preload: true });

/** Each cancels `fn` after about 10 ms, and resolves to the error. */
const SCOPES = {
  withTimeout: (fn, options) => thrownBy(() => withTimeout(10, fn, options)),
  cancelScope: (fn, options) => rejectionOf(cancelScope({ timeout: 10, ...options }, fn)),
  interruptible(fn, options) {
    using source = new Interrupt();
    backgroundLoop().timer(10, () => source.signal());
    return thrownBy(() => interruptible(source, fn, options));
  },
};

for (const [kind, stop] of Object.entries(SCOPES)) {
  const testOfKind = kind === "interruptible" ? test.native : test;

  testOfKind(`${kind} throws in the program's own code if that comes within the wait`, async () => {
    const library = loadLibrary();
    for (const shield of [10_000, Infinity]) {
      const error = await stop(() => {
        for (;;) library.work(150);
      }, { shield });
      assert.deepEqual([error.inside, library.depth], [undefined, 0]);
    }
    const calledBack = await stop(() => library.repeat(() => Math.random(library.work(1))), {
      shield: Infinity,
    });
    assert.equal(calledBack.inside, undefined);
    assert.equal((await stop(() => library.repeat(checkpoint), { shield: Infinity })).inside, undefined);
  });

  // evint-no-preempt: on a busy machine, the time could be up before the dependency is entered.
  testOfKind(`${kind} throws in a dependency after the wait, and names it`, async () => {
    const library = loadLibrary();
    for (const [shield, least] of [[undefined, 10], [0, 0], [150, 150]]) {
      for (const job of [() => library.work(1e6), () => library.recurse(100)]) {
        const elapsed = stopwatch();
        let thrown;
        const error = await stop(() => {
          try {
            job();
          } catch (error) {
            thrown = error;
          }
        }, { shield });
        assert.ok(elapsed() >= 10 + least);
        assert.deepEqual([error.inside, thrown.inside], ["slow", "slow"]);
      }
    }
  });

  // evint-no-preempt
  test.native(`${kind} ends with its error when it has waited, and callbacks do not wait with it`, async () => {
    const library = loadLibrary();
    const heard = [];
    const error = await stop(() => {
      backgroundLoop().timer(50, () => heard.push(library.depth));
      library.work(600);
    }, { shield: Infinity });
    assert.deepEqual([error.inside, library.depth, heard], [undefined, 0, [1]]);
  });
}

const LIMITED = {
  withTimeout: (ms, fn) => thrownBy(() => withTimeout(ms, fn)),
  cancelScope: (timeout, fn) => rejectionOf(cancelScope({ timeout }, fn)),
};

for (const [kind, stop] of Object.entries(LIMITED)) {
  test(`${kind} by default spares a call that has not run for half its limit`, async () => {
    const library = loadLibrary();
    const error = await stop(1000, () => {
      for (;;) library.work(140);
    });
    assert.deepEqual([error.inside, library.depth], [undefined, 0]);
  });

  test(`${kind} stops a call that has run that long, and waits no more`, async () => {
    const library = loadLibrary();
    // Waiting for another half of the limit would let it finish.
    assert.equal((await stop(1500, () => library.work(2200))).inside, "slow");
  }, { slow: true });

  test(`${kind} gives a runaway that begins late half the limit too`, async () => {
    const library = loadLibrary();
    let elapsed;
    const error = await stop(800, () => {
      spinFor(600);
      elapsed = stopwatch();
      library.work(1e6);
    });
    assert.ok(error.inside === "slow" && elapsed() >= 400);
  });
}

test("a scope's signal does not call its listeners in the middle of a short call", async () => {
  const library = loadLibrary();
  const depths = [];
  for (let i = 0; i < 10; i++) {
    await LIMITED.cancelScope(30, (signal) => {
      signal.addEventListener("abort", () => depths.push(library.depth));
      for (;;) library.work(0.2);
    });
  }
  // On a busy machine, even such a call takes 20 ms now and then.
  assert.ok(depths.filter((depth) => depth === 0).length >= 7, `${depths}`);
});

// evint-no-preempt
test("the wait does not put off a forced stop, whose error names the dependency too", () => {
  const library = loadLibrary();
  const error = SCOPES.withTimeout(() => library.work(1e6), { shield: Infinity, grace: 600 });
  assert.deepEqual([error.forced, error.inside], [true, "slow"]);
});

// evint-no-preempt
test("a dependency is known by its package, or else by its URL", () => {
  const names = {
    "/app/node_modules/@scope/name/dist/a.js": "@scope/name",
    "/app/node_modules/.pnpm/a@1.0.0/node_modules/a/node_modules/b/index.js": "b",
    "node_modules/relative/a.js": "relative",
    "/home/me/.cache/deno/npm/registry.example/@a/b/1.2.3/lib/c.js": "@a/b",
    "https://jsr.example/@std/path/1.0.8/join.ts": "@std/path",
    "https://user:secret@example.com/lib/a.js?token=1": "https://example.com/lib/a.js",
    '/app/node_modules/od"d\n/a.js': "od_d_",
    "/app/my_node_modules/a/b.js": undefined,
    "/app/src/a.js": undefined,
  };
  for (const [path, name] of Object.entries(names)) {
    const library = loadLibrary(path);
    assert.equal(SCOPES.withTimeout(() => library.work(1e6), { shield: 0 }).inside, name, path);
  }
});

/** Each gives a step that can be repeated for ever, and a check that the library still works. */
const REAL_LIBRARIES = {
  "decimal.js"() {
    let n = 2;
    return {
      step: () => new Decimal(n++).sin(),
      isSound: () => Decimal.precision === 20 && Decimal.rounding === 4,
    };
  },
  vue() {
    const state = reactive({ n: 0 });
    const doubled = computed(() => state.n * 2);
    let seen;
    effect(() => seen = doubled.value);
    return { step: () => state.n++, isSound: () => (state.n++, seen === state.n * 2) };
  },
  mobx() {
    // The callbacks have no checkpoints. A stop in one would be the program's own error.
    const state = observable({
      n: 0,
      // evint-no-preempt
      get doubled() {
        return this.n * 2;
      },
    });
    let seen;
    autorun(() => seen = state.doubled);
    const step = () => runInAction(() => state.n++);
    return { step, isSound: () => (step(), seen === state.n * 2) };
  },
  "highlight.js"() {
    const code = "class A { b(c = `${d}`) { return /e/.test(f.g) } }";
    let instance;
    const highlight = () => instance.highlight(code, { language: "js" }).value;
    // A language is compiled on its first use, and that is what does not bear a stop.
    function step() {
      const fresh = hljs.newInstance();
      fresh.registerLanguage("js", javascript);
      instance = fresh;
      return highlight();
    }
    const expected = step();
    return { step, isSound: () => highlight() === expected };
  },
};

for (const [name, setUp] of Object.entries(REAL_LIBRARIES)) {
  test(`${name} survives shielded stops, and is named by the stop that spoils it without`, () => {
    const { step, isSound } = setUp();
    const stop = (shield) =>
      thrownBy(() =>
        withTimeout(1, () => {
          for (;;) step();
        }, { shield })
      );
    for (let i = 0; i < 200; i++) {
      // Far more than the default, so that a busy machine cannot use it up.
      assert.equal(stop(10_000).inside, undefined);
      assert.ok(isSound());
    }
    let error;
    // Some damage to Vue shows only at the second use, and the next stop must not get the blame for it.
    do error = stop(0); while (isSound() && isSound());
    assert.ok(error.inside.includes(name), error.inside);
  });
}
