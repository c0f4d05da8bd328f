// Hooks the runtime's module loader, once, and keeps the choice of modules.
import { surviveHotReloads } from "../common/hot_reload.ts";
import { openContext } from "../interrupt/context.ts";
import { bun } from "./bun/api.ts";
import { hookBun } from "./bun/hook.ts";
import { hookDeno } from "./deno/hook.ts";
import { Rewriter } from "./rewriter.ts";
import { type InstallOptions, selection } from "./selection.ts";
import { standAsideForTools } from "./tools.ts";

let reasonToSkip: ReturnType<typeof selection> | undefined;

export function installWith(options: InstallOptions): void {
  const chosen = selection(options);
  openContext();
  const isHooked = reasonToSkip !== undefined;
  reasonToSkip = chosen;
  if (isHooked) return;
  const reasonOfTool = standAsideForTools();
  const hook = bun ? hookBun : hookDeno;
  hook(new Rewriter((name) => reasonToSkip!(name) ?? reasonOfTool(name)));
}

/** For a preload that only needs checkpoints, and must not undo what an earlier one has chosen. */
export function installUnlessChosen(): void {
  if (!reasonToSkip) installWith({});
  surviveHotReloads();
}
