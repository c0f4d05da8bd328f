// Says so when tests are run by a runner that gets no time limits. A program that is no test hears nothing, since
// the preload may be switched on for a whole project.
import { dependencyOf } from "../common/modules.ts";
import { withSlashes } from "../common/paths.ts";
import { warn } from "../runtime/shared/notices.ts";

const RUNNERS = new Set("ava jasmine jest mocha qunit tap tape uvu vitest".split(" "));
const TEST_FILE = /([._-](test|spec)|\/__tests__\/.*)\.([cm]?[jt]s|[jt]sx)$/;
/** A runner defines its globals before it loads a test. */
const GLOBAL_PAIRS = [["describe", "it"], ["suite", "test"]];

function isSignOfTests(module: string): boolean {
  const dependency = dependencyOf(module);
  if (dependency === undefined ? TEST_FILE.test(withSlashes(module)) : RUNNERS.has(dependency)) return true;
  return GLOBAL_PAIRS.some((names) => names.every((name) => name in globalThis));
}

/** Call it with each module before that runs. `command` starts the runner that does get limits. */
export function lookForOtherRunner(module: string, command: string): void {
  if (!isSignOfTests(module)) return;
  warn(
    `these tests have no time limits: evint/test sets them only under "${command}". Use cancelScope() in each`,
  );
}
