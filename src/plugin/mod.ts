/**
 * Puts checkpoints into a bundle, which then needs no preload. The plugins run under Deno, Bun and Node 20 or
 * later, and load no native code.
 *
 * @module
 */
export type { ModuleChoice, ModulePattern } from "../common/selection.ts";
export { type EsbuildPlugin, esbuildPlugin } from "./esbuild.ts";
export type { PluginOptions } from "./options.ts";
export { type RollupPlugin, rollupPlugin } from "./rollup.ts";
