/*
 * Keeps one copy of evint alive under `bun --hot`.
 *
 * A reload forgets every module and evaluates the program again, but in the same realm: its globals, timers
 * and preloads stay. A second copy of evint would open threads and descriptors of its own, and the inserted
 * checks would go on serving the first. Nor can the first be closed, since the program may have kept its
 * loops in a global. So evint's modules are registered as virtual ones, which Bun does not forget.
 */
import process from "node:process";
import { isOwnModule } from "../../common/own_modules.ts";
import { bun, type PluginBuilder } from "./api.ts";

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

export function surviveReloads(): void {
  if (!process.execArgv.includes("--hot")) return;
  // Until the caller has run to its end, it is not among the loaded modules.
  queueMicrotask(() => bun.plugin({ name: "evint-hot", setup: keepLoadedModules }));
}
