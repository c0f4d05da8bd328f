// Hooks the runtime's module loader, once, and keeps the choice of modules.
import { surviveHotReloads } from "../common/hot_reload.ts";
import { openContext } from "../interrupt/context.ts";
import { thisThread } from "../interrupt/thread_state.ts";
import { bun } from "./bun/api.ts";
import { hookBun } from "./bun/hook.ts";
import { hookDeno } from "./deno/hook.ts";
import { countNativeCallbacks } from "./native_callbacks.ts";
import { Rewriter } from "./rewriter.ts";
import { type ModuleChoice, selection } from "./selection.ts";
import { standAsideForTools } from "./tools.ts";

export interface Installation {
  choice: ModuleChoice;
  reasonToSkip: ReturnType<typeof selection>;
  /** Tells why a tool needs a module left alone. */
  readonly reasonOfTool: ReturnType<typeof standAsideForTools>;
  readonly rewriter: Rewriter;
}

let current: Installation | undefined;

export function chooseModules(choice: ModuleChoice): Installation {
  const reasonToSkip = selection(choice);
  openContext();
  surviveHotReloads();
  if (current) return Object.assign(current, { choice, reasonToSkip });
  const reasonOfTool = standAsideForTools();
  const rewriter = new Rewriter((name) => current!.reasonToSkip(name) ?? reasonOfTool(name));
  current = { choice, reasonToSkip, reasonOfTool, rewriter };
  (bun ? hookBun : hookDeno)(rewriter);
  countNativeCallbacks();
  thisThread.hasPreload = true;
  return current;
}

/** For a preload that only needs checkpoints, and must not undo what an earlier one has chosen. */
export function installUnlessChosen(): Installation {
  return chooseModules(current?.choice ?? {});
}
