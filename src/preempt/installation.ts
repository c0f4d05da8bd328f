// Hooks the runtime's module loader, once, and keeps the choice of modules.
import { host } from "../runtime/current.ts";
import { loader } from "../runtime/own_loader.ts";
import "../runtime/system.ts";
import { openContext } from "../thread/open_context.ts";
import { countingNativeCalls } from "./native_callbacks.ts";
import { ModuleRewriter } from "./rewriter.ts";
import { type ModuleChoice, selection } from "../common/selection.ts";

let rewriter: ModuleRewriter | undefined;
let observer: ((name: string) => void) | undefined;

/** `observe` is told of each module that the hooks see, chosen or not, before that runs. */
export function observeModules(observe: (name: string) => void): void {
  observer = observe;
}

/** Without a choice it keeps the earlier one, as a preload must that only needs checkpoints. */
export function installHooks(choice: ModuleChoice = rewriter?.choice ?? {}): ModuleRewriter {
  const select = selection(choice);
  const reasonToSkip = (name: string): string | undefined => (observer?.(name), select(name));
  openContext();
  host.surviveReloads();
  const isFirst = !rewriter;
  rewriter = Object.assign(rewriter ?? new ModuleRewriter(), { choice, reasonToSkip });
  if (!isFirst) return rewriter;
  loader.hookModules(rewriter);
  loader.wrapNativeCallbacks(countingNativeCalls);
  return rewriter;
}
