/**
 * Preload this module, and a test that spins fails at its own time limit, with the line where it spun. Its
 * `finally` blocks run, and so do the later tests. It includes `evint/preempt`, and serves `Deno.test`,
 * `bun:test` and `node:test`. Under any other runner it says that there is no limit.
 *
 * ```sh
 * deno test --allow-ffi --preload ./preload.js   # a file that imports "evint/test"
 * bun test --preload evint/test
 * ```
 *
 * @module
 */
import { installHooks, observeModules } from "../preempt/installation.ts";
import { loader } from "../runtime/own_loader.ts";
import { recoverFromForeignTimeouts } from "../scope/force/savepoint.ts";
import { openWakeup } from "../thread/wakeup.ts";
import { testLimits } from "./limits.ts";
import { lookForOtherRunner } from "./other_runners.ts";

const { COMMAND, isRunning, limitTests } = await loader.loadTestRunner();
installHooks();
if (!isRunning()) observeModules((module) => lookForOtherRunner(module, COMMAND));
limitTests(testLimits);
recoverFromForeignTimeouts();
// A sanitizer would blame the first test that uses a scope for what evint keeps open.
openWakeup();
