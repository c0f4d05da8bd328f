// Hooks the runtime's module loader, once, and keeps the choice of modules.
import { isInPackage } from "../common/modules.ts";
import { host } from "../runtime/current.ts";
import { loader } from "../runtime/own_loader.ts";
import { warn } from "../runtime/shared/notices.ts";
import { openContext } from "../thread/open_context.ts";
import { thisThread } from "../thread/thread_state.ts";
import { countingNativeCalls } from "./native_callbacks.ts";
import { ModuleRewriter } from "./rewriter.ts";
import { type ModuleChoice, selection } from "./selection.ts";

export interface Installation {
  choice: ModuleChoice;
  reasonToSkip: ReturnType<typeof selection>;
  /** Tells why a tool needs a module left alone. */
  readonly reasonOfTool: (module: string) => string | undefined;
  readonly rewriter: ModuleRewriter;
}

let current: Installation | undefined;

function standAsideForTools(): Installation["reasonOfTool"] {
  const tool = loader.findTool();
  if (tool?.speaks) {
    warn(`${tool.name} needs the project's files as they are written, so they run without checkpoints`);
  }
  return (module) => tool?.needs(module) && !isInPackage(module) ? `left to ${tool.name}` : undefined;
}

export function chooseModules(choice: ModuleChoice): Installation {
  const reasonToSkip = selection(choice);
  openContext();
  host.surviveReloads();
  if (current) return Object.assign(current, { choice, reasonToSkip });
  const reasonOfTool = standAsideForTools();
  const rewriter = new ModuleRewriter((name) => current!.reasonToSkip(name) ?? reasonOfTool(name));
  current = { choice, reasonToSkip, reasonOfTool, rewriter };
  loader.hookModules(rewriter);
  loader.wrapNativeCallbacks(countingNativeCalls);
  thisThread.hasPreload = true;
  return current;
}

/** For a preload that only needs checkpoints, and must not undo what an earlier one has chosen. */
export function installUnlessChosen(): Installation {
  return chooseModules(current?.choice ?? {});
}
