// A stop that nobody catches is ignored. Every other error is as fatal as it is without evint.
import assert from "node:assert/strict";
import process from "node:process";
import { Observable } from "rxjs";
import { cancelScope, Interrupt, interruptible, withTimeout } from "../../mod.ts";
import { EVINT, project } from "../preempt/project.js";
import { delay, never, rejectionOf, spinUntil, thrownBy } from "../support/helpers.js";
import { isPortable, runtime } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, BOTH_MODES);
const spin = () => spinUntil(() => false);

const SCOPES = {
  cancelScope: (fn) => rejectionOf(cancelScope({ timeout: 20 }, () => (fn(), never()))),
  withTimeout: (fn) => thrownBy(() => withTimeout(20, fn)),
  interruptible(fn) {
    using source = new Interrupt();
    return thrownBy(() => interruptible(source, () => (source.signal(), fn())));
  },
};

if (isPortable) delete SCOPES.interruptible;

const STRAYS = {
  "RxJS, in a subscriber": () => new Observable((observer) => observer.next()).subscribe(spin),
  "RxJS, in a source": () => new Observable(spin).subscribe(),
  "promises that never get their handlers"() {
    const job = async () => await new Promise(spin);
    const jobs = [];
    for (let i = 0; i < 5; i++) jobs.push(job());
    spin();
    Promise.all(jobs).catch(() => {});
  },
  "an inner scope that never gets its handler"() {
    const inner = cancelScope({}, never);
    spin();
    inner.catch(() => {});
  },
  "a listener"() {
    const target = new EventTarget();
    target.addEventListener("x", spin);
    target.dispatchEvent(new Event("x"));
  },
  "a rejection long afterwards"() {
    const stop = thrownBy(spin);
    setTimeout(() => Promise.reject(stop), 20);
  },
};

async function strayInEveryWay() {
  for (const [kind, scope] of Object.entries(SCOPES)) {
    for (const [name, stray] of Object.entries(STRAYS)) {
      assert.match((await scope(stray)).name, /^(Timeout|Interrupted)Error$/, `${kind}: ${name}`);
      await delay(40);
    }
  }
}

test("stray stops do not end the process, and nothing is printed", strayInEveryWay, {
  slow: true,
  check: ({ code, stderr }) => assert.deepEqual([code, stderr], [0, ""]),
});

test("nor do they reach the program's handlers, which still get every other error", async () => {
  const heard = [];
  const listener = (name) =>
    function (error) {
      heard.push(`${name} ${error.message}`);
      assert.equal(this, process);
    };
  const removed = listener("removed");
  process.on("uncaughtException", listener("uncaught")).on("unhandledRejection", listener("early"));
  process.on("unhandledRejection", removed);
  for (const type of globalThis.Deno ? ["error", "unhandledrejection"] : []) {
    addEventListener(type, (event) => assert.match((event.error ?? event.reason).message, /^[abc]$/));
  }
  await strayInEveryWay();
  assert.equal(
    process.off("unhandledRejection", removed).on("unhandledRejection", listener("late")),
    process,
  );
  process.once("unhandledRejection", listener("once"));
  assert.equal(process.listenerCount("unhandledRejection"), 3);
  await SCOPES.withTimeout(STRAYS["a rejection long afterwards"]);
  await delay(60);
  assert.deepEqual(heard, []);

  for (const message of "ab") await (Promise.reject(new Error(message)), delay(10));
  await (setTimeout(() => assert.fail("c")), delay(10));
  assert.deepEqual(heard, ["early a", "late a", "once a", "early b", "late b", "uncaught c"]);
}, { slow: true });

test("they are still ignored after process.removeAllListeners()", async () => {
  await SCOPES.withTimeout(STRAYS["a listener"]);
  process.on("unhandledRejection", assert.fail).removeAllListeners();
  assert.equal(process.listenerCount("unhandledRejection"), 0);
  for (const name of ["a listener", "a rejection long afterwards"]) await SCOPES.withTimeout(STRAYS[name]);
  await delay(60);
});

test("one that ends code outside its scope gets a warning, and the status is 1", async () => {
  let shared;
  await rejectionOf(cancelScope({ timeout: 5 }, () => shared = new Promise(spin)));
  for (let i = 0; i < 2; i++) (async () => await shared)();
  await delay(20);
}, {
  preload: false,
  check: ({ code, stderr }) =>
    assert.deepEqual([code, stderr.match(/evint: warning: code outside/g)?.length], [1, 1]),
});

test("one that the engine passes on to other promises of its scope leaves the status 0", async () => {
  const job = async () => await new Promise(spin);
  for (const scope of Object.values(SCOPES)) {
    await scope(() => void [Promise.all([job()]), new Promise((resolve) => resolve(job()))]);
    await delay(20);
  }
});

test(
  "one that it passes on to a promise outside gets a warning, where the runtime tells whose that is",
  async () => {
    let shared;
    await rejectionOf(cancelScope({ timeout: 5 }, () => shared = new Promise(spin)));
    shared.then(assert.fail);
    await delay(20);
  },
  {
    preload: false,
    check: ({ stderr }) => assert.match(stderr, runtime === "deno" ? /^evint: warning: code outside/ : /^$/),
  },
);

test("one that it passes along a chain of promises in its scope gets none", async () => {
  const again = () => Promise.resolve().then(again);
  await rejectionOf(cancelScope({ timeout: 20 }, () => (again(), never())));
  await delay(50);
}, { preload: true, check: ({ code, stderr }) => assert.deepEqual([code, stderr], [0, ""]) });

const PRELUDE = `import { cancelScope, checkpoint, withTimeout } from ${EVINT};
  const spin = () => { for (;;) checkpoint(); };
  const pause = () => new Promise((resolve) => setTimeout(resolve, 50));
  process.on("exit", (code) => console.log("exit", code));
  if (process.env.STOP) {
    try { withTimeout(1, () => { new Promise(spin); }); } catch {}
    await pause();
  }
  setTimeout(() => console.log("alive"), 1000);`;

test("other errors end the process just as they did before the first stop", async () => {
  const faults = [
    'setTimeout(() => { throw new Error("mine"); });',
    'Promise.reject(new Error("mine"));',
    'Promise.reject("mine");',
    'throw new Error("mine");',
    'process.on("uncaughtException", (error) => console.log(error.message)); Promise.reject(new Error("mine"));',
    'cancelScope({}, () => void Promise.reject(new Error("mine")));',
  ];
  for (const fault of faults) {
    const app = project({ "main.js": `${PRELUDE}\n${fault}` });
    const [before, after] = await Promise.all(
      ["", "1"].map((STOP) => app.attempt("main.js", { preload: false, env: { STOP } })),
    );
    assert.match(before.stdout + before.stderr, /mine/);
    assert.deepEqual(after, before, fault);
  }
}, { slow: true });

const LEAKS = [
  "let shared; await cancelScope({ timeout: 5 }, () => shared = new Promise(spin)).catch(() => {});",
  "let shared; try { withTimeout(5, () => { shared = new Promise(spin); }); } catch {}",
];

test(
  "a main module that a stop has ended fails at once, and any other code outside gives status 1",
  async () => {
    for (const leak of LEAKS) {
      const app = project({
        "module.js": `${PRELUDE} ${leak} await shared;`,
        "later.js": `${PRELUDE} ${leak} await pause(); await shared;`,
        "function.js": `${PRELUDE} async function main() { ${leak} await shared; } main();`,
        "twice.js":
          `${PRELUDE} (async () => { ${leak} try { withTimeout(1, spin); } catch {} await shared; })();`,
        "harmless.js": `${PRELUDE} ${leak} await pause();`,
      });
      const attempt = async (file) => {
        const { code, stdout, stderr } = await app.attempt(`${file}.js`, { preload: false });
        return [code, stdout.includes("alive"), stderr.includes("TimeoutError: Timed out after 5 ms")];
      };
      assert.deepEqual(await Promise.all(["module", "later", "function", "twice", "harmless"].map(attempt)), [
        [1, false, true],
        [1, false, true],
        [1, true, true],
        [1, true, true],
        [0, true, false],
      ], leak);
    }
  },
  { slow: true },
);

test("a Worker whose module a stop has ended fails as it would for any error", async () => {
  const app = project({
    "main.js": `new Worker(new URL("./worker.js", import.meta.url), { type: "module" }).onerror = (event) => {
      event.preventDefault();
      console.log(event.message);
    };`,
    "worker.js": `${PRELUDE} ${LEAKS[1]} await shared;`,
  });
  assert.match((await app.attempt("main.js", { preload: false })).stdout, /Timed out after 5 ms/);
});

test("the error that a scope's caller gets is fatal if nobody handles it", async () => {
  const faults = [
    "cancelScope({ timeout: 5 }, spin);",
    "cancelScope({ timeout: 5 }, () => new Promise(() => {}));",
    "setTimeout(() => withTimeout(5, spin));",
    "setTimeout(() => withTimeout(5, () => { try { spin(); } catch {} }));",
    "(async () => withTimeout(5, spin))();",
    "(async () => withTimeout(5, async () => spin()))();",
  ];
  for (const fault of faults) {
    const { code, stdout, stderr } = await project({ "main.js": `${PRELUDE}\n${fault}` })
      .attempt("main.js", { preload: false, env: { STOP: "1" } });
    assert.equal(code, 1, fault);
    assert.match(stderr, /TimeoutError: Timed out after 5 ms/);
    assert.doesNotMatch(stdout, /alive/);
  }
}, { slow: true });

test("a synchronous scope's caller gets the very error that came out of its function", () => {
  let inner;
  const outer = SCOPES.withTimeout(() => {
    throw inner = thrownBy(spin);
  });
  assert.equal(outer, inner);
}, { preload: false });
