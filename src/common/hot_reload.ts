/*
 * Keeps one copy of evint alive under `bun --hot`.
 *
 * A reload forgets every module and evaluates the program again, but in the same realm: its globals, timers
 * and preloads stay. A second copy of evint would open threads and descriptors of its own, and the inserted
 * checks would go on serving the first. Nor can the first be closed, since the program may have kept its
 * loops in a global. So evint's modules are registered as virtual ones, which Bun does not forget.
 */
import process from "node:process";
import { isOwnModule } from "./own_modules.ts";

interface PluginBuilder {
  module(path: string, load: () => { loader: "object"; exports: object }): void;
}

declare const Bun: { plugin(plugin: { name: string; setup(build: PluginBuilder): void }): void };

const kept = new Set<string>();

function keepLoadedModules(build: PluginBuilder): void {
  const { cache } = process.getBuiltinModule("node:module").createRequire(import.meta.url);
  for (const path of Object.keys(cache)) {
    if (!isOwnModule(path) || kept.has(path)) continue;
    const exports = { ...cache[path]!.exports };
    build.module(path, () => ({ loader: "object", exports }));
    kept.add(path);
  }
}

/** Each entry point calls it last. */
export function surviveHotReloads(): void {
  if (!("Bun" in globalThis && process.execArgv.includes("--hot"))) return;
  // Until the caller has run to its end, it is not among the loaded modules.
  queueMicrotask(() => Bun.plugin({ name: "evint-hot", setup: keepLoadedModules }));
}
