import { interceptNew } from "../../../common/patch.ts";
import type { Loader, Tool } from "../../loader.ts";
import { hasFlag } from "../../shared/command_line.ts";
import { builtIn, environmentVariable } from "../../system.ts";
import { hookModules } from "./hook.ts";
import { bunfig, isBunTest } from "./settings.ts";

/** Bun's coverage counts a line with only a brace on it once a check stands there. It skips test files. */
function findTool(): Tool | undefined {
  if (!isBunTest()) return undefined;
  const { coverage, coverageSkipTestFiles = true } = bunfig().test ?? {};
  if (!coverage && !hasFlag("--coverage", "--coverage-reporter")) return undefined;
  return {
    name: "coverage",
    // The workers of `bun test --parallel` are processes.
    speaks: (environmentVariable("BUN_TEST_WORKER_ID") ?? "1") === "1",
    needs: (module) => !(coverageSkipTestFiles && /[._](test|spec)\.([cm]?[jt]s|[jt]sx)$/.test(module)),
  };
}

export const own: Loader = {
  hookModules,
  findTool,
  wrapNativeCallbacks: (wrap) =>
    interceptNew(builtIn("bun:ffi")!, "JSCallback", (proceed, [fn, ...rest]) => proceed(wrap(fn), ...rest)),
  refreshImports: () => builtIn("node:module").syncBuiltinESMExports(),
  // Bun makes a fresh context each time. An instance of a class may not bear a Proxy.
  reusedSandbox: (sandbox) =>
    (Object.getPrototypeOf(sandbox)?.constructor ?? Object) === Object ? new Proxy(sandbox, {}) : sandbox,
  withContextBindings: (options, bindings) => ({
    ...options,
    contextExtensions: [bindings, ...options.contextExtensions ?? []],
  }),
  loadWorkerHooks: () => import("../workers.ts"),
  loadTestRunner: () => import("../test_runner.ts"),
};
