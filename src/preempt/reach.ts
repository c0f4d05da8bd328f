// Switches on what goes beyond modules. Each part adds or replaces some globals, for good.
import { attempt } from "../common/attempt.ts";
import { forceHooks } from "../common/force_hooks.ts";
import { loaderOf } from "../instrument/parsers.ts";
import type { WorkerChild } from "../runtime/loader.ts";
import { loader } from "../runtime/own_loader.ts";
import { hookEval, hookFunctionConstructors } from "./generated/eval.ts";
import { guardGeneratedMatches } from "./generated/rewrite.ts";
import { hookVm } from "./generated/vm.ts";
import { installHooks } from "./installation.ts";
import { hookMatches } from "./regexp/guard.ts";
import type { ModuleRewriter } from "./rewriter.ts";
import type { ModuleChoice } from "../common/selection.ts";
import type { Reach } from "./options.ts";
import { hookWebAssembly } from "./wasm/api.ts";
import { asChild, asParent } from "./workers.ts";

const { hookWorkers } = await loader.loadWorkerHooks();
const regexpp = await loaderOf("@eslint-community/regexpp", () => import("@eslint-community/regexpp"));
const reached: Reach = {};

const HOOKS: Record<keyof Reach, (rewriter: ModuleRewriter) => void> = {
  eval(rewriter): void {
    rewriter.hooksEval = true;
    hookEval();
    hookFunctionConstructors();
    hookVm(() => rewriter.expectsWasm);
  },
  regexp(rewriter): void {
    rewriter.guardsRegExps = true;
    guardGeneratedMatches();
    hookMatches(regexpp);
    // A short limit could strike in the loading every time.
    forceHooks.toDoBefore.push(() => attempt(regexpp));
  },
  wasm(rewriter): void {
    rewriter.expectsWasm = true;
    hookWebAssembly(rewriter.cache);
  },
  workers: (rewriter) => hookWorkers(asParent(rewriter, reached)),
};

export function extendReach(rewriter: ModuleRewriter, reach: Reach): void {
  for (const part of Object.keys(HOOKS) as Array<keyof Reach>) {
    if (!reach[part] || reached[part]) continue;
    reached[part] = true;
    HOOKS[part](rewriter);
  }
}

/** What a new Worker calls first. workers.ts writes the call. */
export function inherit(choice: ModuleChoice, reach: Reach): WorkerChild {
  const rewriter = installHooks(choice);
  extendReach(rewriter, reach);
  return asChild(rewriter);
}
