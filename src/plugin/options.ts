import type { ModuleChoice } from "../common/selection.ts";

/** What a plugin gives checkpoints to. */
export interface PluginOptions extends ModuleChoice {
  /** Matches of regular expressions that could run away. Off by default, since it adds to the bundle. */
  regexp?: boolean;
}
