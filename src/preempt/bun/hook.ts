// Feeds the modules that Bun loads to a Rewriter.
import { dirname, extname } from "node:path";
import { readText } from "../host.ts";
import { type Dialect, dialectOf, withoutByteOrderMark } from "../../instrument/javascript/parse.ts";
import type { Rewriter } from "../rewriter.ts";

type OnLoad = (module: { path: string }) => { contents: string; loader?: string } | undefined;

interface BunApi {
  main: string;
  isMainThread: boolean;
  plugin(plugin: {
    name: string;
    setup(build: { onLoad(which: { filter: RegExp; namespace: string }, callback: OnLoad): void }): void;
  }): void;
  resolveSync(specifier: string, folder: string): string;
}

const bun = (globalThis as { Bun?: BunApi }).Bun;

export const isBun: boolean = bun !== undefined;

const SCRIPT = /\.([cm]?[jt]s|[jt]sx)(\?.*)?$/;
const LOADERS: Record<Dialect, string> = { js: "jsx", ts: "ts", tsx: "tsx" };
const DATA_IMPORT =
  /["']([^"'\n]{1,1000})["']\s*(?:,\s*\{\s*with\s*:|with)\s*\{\s*type\s*:\s*["'](?:text|file|bytes)["']/g;

// A plugin is not told of import attributes, so a script imported as text would get checkpoints in its text,
// and one imported as a file would fail. The importer passes through here first and gives them away.
function noteDataImports(path: string, source: string, dataFiles: Set<string>): void {
  if (!/["'](?:text|file|bytes)["']\s*,?\s*\}/.test(source)) return;
  for (const [, specifier] of source.matchAll(DATA_IMPORT)) {
    try {
      dataFiles.add(bun!.resolveSync(specifier, dirname(path)));
    } catch {
      // If this really is an import, Bun reports it.
    }
  }
}

export function hookBun(rewriter: Rewriter): void {
  const dataFiles = new Set<string>();
  // require() accepts only a synchronous callback.
  const onLoad: OnLoad = (module) => {
    const path = module.path.replace(SCRIPT, ".$1");
    if (dataFiles.has(path)) return void rewriter.noteSkipped(path, "imported as data");
    let source;
    try {
      source = withoutByteOrderMark(readText(path));
    } catch {
      return void rewriter.noteSkipped(path, "cannot be read");
    }
    noteDataImports(path, source, dataFiles);
    const contents = rewriter.wants(path) && rewriter.rewrite(path, source, dialectOf(path)!);
    if (!contents) return undefined;
    // Bun picks the loader by how the path ends, which goes wrong if it has a query.
    return path === module.path ? { contents } : { contents, loader: LOADERS[dialectOf(path)!] };
  };
  bun!.plugin({
    name: "evint",
    setup: (build) => build.onLoad({ filter: SCRIPT, namespace: "file" }, onLoad),
  });
  if (bun!.isMainThread && !extname(bun!.main) && rewriter.wants(bun!.main)) {
    rewriter.warn(bun!.main, "Bun hides a script with no extension from plugins");
  }
}
