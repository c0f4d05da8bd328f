/**
 * Preload this module, and a test that spins fails at its own time limit, with the line where it spun. Its
 * `finally` blocks run, and so do the later tests. It includes `evint/preempt`, and serves `Deno.test`,
 * `bun:test` and `node:test`.
 *
 * ```sh
 * deno test --allow-ffi --preload ./preload.js   # a file that imports "evint/test"
 * bun test --preload evint/test
 * ```
 *
 * @module
 */
import { openWakeup } from "../interrupt/wakeup.ts";
import { bun } from "../preempt/bun/api.ts";
import { isBunTest } from "../preempt/bun/settings.ts";
import { standIns } from "../preempt/deno/virtual_modules.ts";
import { builtIn, deno } from "../preempt/host.ts";
import { installUnlessChosen } from "../preempt/installation.ts";
import { recoverFromForeignTimeouts } from "../scope/force/foreign_timeouts.ts";
import { type BunTestApi, limitBunTests } from "./bun_test_runner.ts";
import { limitDenoTests } from "./deno_test_runner.ts";
import { nodeTestWithLimits } from "./node_test_runner.ts";

const NODE_TEST = "node:test";

function replaceForRequire(): void {
  const { prototype } = builtIn("node:module");
  const original = prototype.require;
  prototype.require = function (this: unknown, ...args: [string]) {
    return args[0] === NODE_TEST ? nodeTestWithLimits() : original.apply(this, args);
  };
}

function setUpDeno(): void {
  limitDenoTests(deno!);
  // A module that is made from text can reach nothing but globals.
  const key = "evint.node:test";
  Reflect.set(globalThis, Symbol.for(key), nodeTestWithLimits);
  standIns.set(NODE_TEST, () =>
    `const api = globalThis[Symbol.for("${key}")]();
    export default api;
    export const { ${Object.keys(nodeTestWithLimits())} } = api;`);
  recoverFromForeignTimeouts();
  replaceForRequire();
  // Deno's sanitizers would blame the first test that uses a scope for what evint keeps open.
  openWakeup();
}

function setUpBun(): void {
  const api = bun!.jest(bun!.main) as unknown as BunTestApi;
  limitBunTests(api);
  api.mock.module(NODE_TEST, () => ({ ...nodeTestWithLimits(), default: nodeTestWithLimits() }));
  replaceForRequire();
}

installUnlessChosen();
if (deno) setUpDeno();
else if (isBunTest() && bun!.isMainThread) setUpBun();
