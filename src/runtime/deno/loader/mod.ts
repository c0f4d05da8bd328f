import { type Callable, interceptCalls, interceptNew } from "../../../common/patch.ts";
import type { Loader } from "../../loader.ts";
import { builtIn } from "../../system.ts";
import { deno } from "../api.ts";
import { hookModules } from "./hook.ts";
import { findTool } from "./tools.ts";
import { addStandIn } from "./virtual_modules.ts";

function wrapNativeCallbacks(wrap: (fn: Callable) => Callable): void {
  const create = (proceed: (...args: unknown[]) => object, [definition, callback]: Callable[]): object =>
    Object.assign(proceed(definition, wrap(callback)), { callback });
  interceptNew(deno, "UnsafeCallback", create);
  interceptCalls(deno.UnsafeCallback, "threadSafe", create);
}

export const own: Loader = {
  hookModules,
  findTool,
  wrapNativeCallbacks,
  // Deno's syncBuiltinESMExports() does nothing.
  refreshImports: (name) => addStandIn(name, `process.getBuiltinModule("${name}")`, () => builtIn(name)!),
  reusedSandbox: (sandbox) => sandbox,
  withContextBindings: (options) => options,
  loadWorkerHooks: () => import("../workers/parent.ts"),
  loadTestRunner: () => import("../test_runner.ts"),
};
