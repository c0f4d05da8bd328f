// Each plugin fits its bundlers' own types.
import type { BuildOptions } from "esbuild";
import { esbuildPlugin, rollupPlugin } from "evint/plugin";
import type { InputOptions } from "rolldown";
import type { RollupOptions } from "rollup";
import type { UserConfig } from "vite";

export const forEsbuild: BuildOptions = { plugins: [esbuildPlugin()] };
export const forRollup: RollupOptions = { plugins: [rollupPlugin()] };
export const forRolldown: InputOptions = { plugins: [rollupPlugin()] };
export const forVite: UserConfig = { plugins: [rollupPlugin()] };
// @ts-expect-error: it is for the others
export const mistaken: BuildOptions = { plugins: [rollupPlugin()] };
