// Runaway matches are stopped. None of them would end within a test's time.
import assert from "node:assert/strict";
import { EVINT, INSTRUMENT, project, specifierOf, stopsOf } from "../preempt/project.js";
import { PRELOAD_ALL, root } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url, { preload: false });
const SUBJECT = 'const s = "a".repeat(60) + "!";';
const VALIDATE = `${SUBJECT} function validate(text) { return /^(\\w+\\s?)+$/.test(text); }`;

const run = (main, files, options) =>
  project({ "main.js": main, ...files }).run("main.js", { preload: PRELOAD_ALL, ...options });

async function assertAllStop(bodies, imports) {
  const result = await run(stopsOf(bodies, imports));
  assert.deepEqual(result, { out: bodies.map((body) => `stopped ${body}`), err: [] });
}

test("each method is stopped, with any syntax and any flags", () =>
  assertAllStop([
    ...["test", "exec"].map((method) => `/(a+)+$/.${method}(s)`),
    ...["match", "matchAll", "replace", "replaceAll", "search", "split"].map((method) =>
      `s.${method}(/(a+)+$/g)`
    ),
    ...["match", "matchAll", "search"].map((method) => `s.${method}("(a+)+$")`),
    ...[..."dgimsuvy"].map((flag) => `new RegExp("(a|a)*$", "${flag}").test(s)`),
    "/(A|a)*$/i.test(s)",
    "/(a*)*\\1$/.test(s)",
    "/(?=(a+)+$)/.test(s)",
    "/(?<=b(a+)+)!/.test(s)",
    "/(?:a{1,9000}){1,9000}$/.test(s)",
    "/[\\q{a|aa}]+$/v.test(s)",
    '/\\s+$/.test(" ".repeat(1e6) + "!")',
    "/(a+)+$/.test([s])",
    '("b" + s).replace(/b|(a+)+$/g, "")',
    'Object.assign(/b|(a+)+$/g, { lastIndex: 1 }).exec("b" + s)',
    'Object.assign(/b|(a+)+$/g, { lastIndex: "1" }).exec("b" + s)',
    '("b" + s).split(/^|(a+)+$/, 1)',
    'new (class extends RegExp {})("(a+)+$")["test"](s)',
    "({ s })?.s?.match(/(a+)+$/)",
    'eval("/(a+)+$/.test(s)")',
    'new Function("s", "return /(a+)+$/.test(s)")(s)',
    'runInThisContext("(s) => /(a+)+$/.test(s)")(s)',
  ], `import { runInThisContext } from "node:vm"; ${SUBJECT}`));

test("what the engine would never get to is not rehearsed", async () => {
  const { out } = await run(`import { withTimeout } from ${EVINT}; ${SUBJECT}
    class Own extends RegExp { exec() { return null; } }
    const calls = [
      () => /b|(a+)+$/.test("b" + s),
      () => ("b" + s).replace(/b|(a+)+$/, "").length,
      () => ("cb" + s).split(/b|(a+)+$/, 1),
      () => /(a+)+$/y.test("b" + s),
      () => Object.assign(/(a+)+$|b/g, { lastIndex: 61 }).test(s + "b"),
      () => new Own("(a+)+$").test(s),
      () => s.replace("(a+)+" + "$".repeat(1), "").length,
      () => {
        const changed = /(a+)+$/;
        for (let i = 0; i < 3; i++) changed.test("b");
        return changed.compile("a").test(s);
      },
    ];
    console.log(calls.map((call) => withTimeout(5000, call)).join());`);
  assert.deepEqual(out, ["true,61,c,false,true,false,61,true"]);
});

test("every kind of scope stops one, and errors and stall reports name its caller", async () => {
  const { out } = await run(`import * as evint from ${EVINT}; ${VALIDATE}
    const caller = (stack) => /at (\\w+)/.exec(stack)[1];
    const print = (error) => console.log(error.name, caller(error.stack));
    const attempt = (fn) => { try { fn(); } catch (error) { print(error); } };
    attempt(() => evint.withTimeout(10, () => validate(s)));
    await evint.cancelScope({ timeout: 100 }, async () => validate(await s)).catch(print);

    const interrupt = new evint.Interrupt({ callback() {} });
    const loop = new evint.BackgroundLoop();
    attempt(() => evint.interruptible(interrupt, () => (loop.timer(10, () => interrupt.signal()), validate(s))));
    loop.close();
    interrupt.close();

    const controller = new AbortController();
    const watch = evint.watchStalls({ threshold: 50, callback({ stack }) {
      if (stack?.includes("validate")) controller.abort(new Error(caller(stack)));
    } });
    await evint.cancelScope({ signal: controller.signal }, () => validate(s)).catch((e) => console.log(e.message));
    watch[Symbol.dispose]();`);
  assert.deepEqual(out, [
    "TimeoutError validate",
    "TimeoutError validate",
    "InterruptedError validate",
    "validate",
  ]);
});

test("code that a finished scope has left behind is stopped too", async () => {
  const { out } = await run(
    `import { cancelScope } from ${EVINT}; ${VALIDATE}
    await cancelScope({ busy: 20 }, () => void setTimeout(() => {
      try { validate(s); } catch (error) { console.log(error.name); }
    }, 300));`,
    {},
    { env: { EVINT_PORTABLE: "1" } },
  );
  assert.deepEqual(out, ["TimeoutError"]);
});

test("old releases of real packages are stopped, and named", async () => {
  // All else comes before the scope, so that the limit can strike only in the match.
  const { out } = await run(`import { createRequire } from "node:module";
    import { withTimeout } from ${EVINT};
    const require = createRequire(${specifierOf(`${root}mod.ts`)});
    const [ansi, route] = [require("old-ansi-regex")(), require("old-path-to-regexp")("/:a-:b-:c")];
    const calls = [
      [(text) => text.replace(ansi, ""), "\\u001B[" + ";".repeat(1e6)],
      [(path) => route.exec(path), "/a" + "-a".repeat(1e5) + "/a"],
      [require("old-trim-newlines").end, "\\r\\n".repeat(1e6) + "a"],
      [require("old-ua-parser-js"), "iPad".repeat(2e5)],
    ];
    for (const [call, input] of calls) {
      try { withTimeout(100, () => call(input)); } catch (error) { console.log(error.name, error.inside); }
    }`);
  // The first two only make the pattern.
  const insides = [undefined, undefined, "old-trim-newlines", "old-ua-parser-js"];
  assert.deepEqual(out, insides.map((inside) => `TimeoutError ${inside}`));
});

test("install() has it off by default, and passes it on to Workers", async () => {
  const files = {
    "before.js": "export const guarded = String((s) => /a+/.test(s)).includes('__evintMatch');",
    "worker.js": `${stopsOf(["validate(s)"], VALIDATE)} postMessage(0);`,
  };
  const main = `import { install } from ${INSTRUMENT};
    install({ workers: true });
    console.log((await import("./before.js")).guarded, typeof __evintMatch);
    install({ regexp: true });
    const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    await new Promise((resolve) => worker.onmessage = resolve);
    worker.terminate();`;
  const { out } = await run(main, files, { preload: false });
  assert.deepEqual(out, ["false undefined", "stopped validate(s)"]);
});

test("patterns that are too large or too deep run unguarded, with one notice", async () => {
  const { out, err } = await run(`import { withTimeout } from ${EVINT};
    const deep = "(?:".repeat(101) + "b+" + ")".repeat(101);
    for (const source of ["b|" + "[c]".repeat(11_000), "b|" + "[d]".repeat(11_000), deep, deep]) {
      console.log(withTimeout(20_000, () => new RegExp(source).test("ab")));
    }`);
  assert.deepEqual(out, ["true", "true", "true", "true"]);
  assert.equal(err.length, 2, err.join("\n"));
  assert.match(err[0], /begins "b\|\[c\].*runs without checkpoints: it has more than 32768 characters$/);
  assert.match(err[1], /runs without checkpoints: .* nested too deeply$/);
});
