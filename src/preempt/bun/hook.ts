// Feeds the modules that Bun loads to a Rewriter.
import { isOwnModule } from "../../common/own_modules.ts";
import { type Dialect, dialectOf, withoutByteOrderMark } from "../../instrument/javascript/parse.ts";
import { attempt, files } from "../files.ts";
import { extname } from "../host.ts";
import { noteSkipped, warn, warnOfFile } from "../notices.ts";
import type { Rewriter } from "../rewriter.ts";
import { isInPackage } from "../selection.ts";
import { hasInlineMap, isMinifiedWithMap, MINIFIED, takeInMap } from "../source_maps.ts";
import { type OnLoad, type Resolution, SCRIPT, withoutQuery } from "./api.ts";
import { passAbsolutePreloadsToChildren } from "./children.ts";
import { findDataImports, noteIfDataImport, useOf } from "./data_imports.ts";
import { loadedScripts, warnIfEntryIsMissed, warnOfTaken, watchForTaken } from "./missed.ts";
import { Plugin } from "./plugin.ts";
import { chosenLoaders } from "./settings.ts";
import { beforeSnapshots } from "./snapshots.ts";
import { keepWatching } from "./watch.ts";

const LOADERS: Record<Dialect, string> = { js: "jsx", ts: "ts", tsx: "tsx" };
const SCRIPT_LOADER = /^[jt]sx?$/;
/** What `bun build --target=bun` writes. Bun applies the source map of such a file, and of no other. */
const BUILT_FOR_BUN = /^(#!.*\n)?\/\/ @bun\b/;

function rewriteSource(
  rewriter: Rewriter,
  path: string,
  source: string,
  dialect: Dialect,
): string | undefined {
  if (BUILT_FOR_BUN.test(source)) {
    const preparation = hasInlineMap(source) ? undefined : takeInMap(source, `${path}.map`);
    return rewriter.rewrite(path, source, { dialect, preparation });
  }
  if (!isInPackage(path) && isMinifiedWithMap(path, source)) return void warnOfFile(path, MINIFIED);
  const whole = rewriter.rewrite(path, source, { dialect });
  const spared = beforeSnapshots(source);
  if (!whole || spared.length === 0) return whole;
  const partial = rewriter.rewrite(path, source, { dialect, spared });
  if (partial !== whole) warn(`${path} has no checkpoints on the lines where Bun is to write a snapshot`);
  return partial;
}

export function hookBun(rewriter: Rewriter): void {
  const loaders = chosenLoaders();
  const inspected = new Set<string>();
  /** Modules that did not come through the hook because it was not there yet. */
  const early = new Set<string>();
  let hasEarlierPlugin = false;

  /** Returns the source, and learns from it what Bun does not tell. */
  function inspect(path: string, isEarly = false): string | undefined {
    inspected.add(path);
    const source = attempt(() => withoutByteOrderMark(files.read(withoutQuery(path))));
    if (source === undefined) return undefined;
    findDataImports(path, source);
    if (plugin.lookForCompany(source) && isEarly) hasEarlierPlugin = true;
    return source;
  }

  function inspectEarly(path: string): void {
    if (inspected.has(path) || isOwnModule(path)) return;
    early.add(path);
    inspect(path, true);
  }

  // require() accepts only a synchronous callback.
  const onLoad: OnLoad = (module) => {
    const path = withoutQuery(module.path);
    if (isOwnModule(path)) return void rewriter.wants(path);
    const source = inspect(module.path);
    if (!rewriter.wants(path)) return undefined;
    if (source === undefined) return void noteSkipped(path, "cannot be read");
    const loader = loaders[extname(path)];
    const use = loader && !SCRIPT_LOADER.test(loader) ? "data" : useOf(module.path);
    if (use === "either") warnOfFile(path, "Bun does not tell whether it is imported as code or as data");
    if (use !== "code") return void noteSkipped(path, "imported as data");
    const dialect = dialectOf(loader ? `.${loader}` : path)!;
    const contents = rewriteSource(rewriter, path, source, dialect);
    if (!contents) return undefined;
    keepWatching(path);
    // Bun picks the loader by how the path ends, which goes wrong if it has a query or capitals.
    return /\.[a-z]+$/.test(path) && path === module.path
      ? { contents }
      : { contents, loader: LOADERS[dialect] };
  };

  const lookForTaken = watchForTaken(
    rewriter,
    (path) => plugin.hasPassedOn(path) || (hasEarlierPlugin && !early.has(path)),
  );

  let hasTakenStock = false;
  function onResolve(resolution: Resolution): void {
    const { importer, kind } = resolution;
    const isUnknown = SCRIPT.test(importer) && !inspected.has(importer) && !isOwnModule(importer);
    if (isUnknown && kind === "import-statement") {
      // It has only just been loaded, and not by us.
      inspect(importer);
      warnOfTaken(rewriter, importer);
    } else if (!hasTakenStock && (isUnknown || importer === "bun:main")) {
      hasTakenStock = true;
      for (const path of [...loadedScripts(), ...isUnknown ? [importer] : []]) inspectEarly(path);
    }
    noteIfDataImport(resolution);
    if (plugin.hasCompany) lookForTaken();
  }

  passAbsolutePreloadsToChildren();
  const plugin = new Plugin(onLoad, onResolve);
  warnIfEntryIsMissed(rewriter);
}
