// Feeds the modules that Bun loads to a Rewriter.
import { attempt } from "../../../common/attempt.ts";
import { isInNodeModules } from "../../../common/modules.ts";
import { isOwnModule } from "../../../common/own_modules.ts";
import { dialectOf, withoutByteOrderMark } from "../../../common/sources.ts";
import type { Rewriter } from "../../loader.ts";
import { hasFlag } from "../../shared/command_line.ts";
import { noteSkipped, warn, warnOfFile, warnOfFirstFile } from "../../shared/notices.ts";
import { builtIn, extname, files } from "../../system.ts";
import { bun, type OnLoad } from "../api.ts";
import { passAbsolutePreloadsToChildren } from "./children.ts";
import { DataImports } from "./data_imports.ts";
import { MissedFiles } from "./missed.ts";
import { answeringAlways, IS_OLD } from "./old_release.ts";
import { hasRequireHandler, LOADERS, withoutQuery } from "./paths.ts";
import { Plugin } from "./plugin.ts";
import { chosenLoaders } from "./settings.ts";
import { rewriteSource } from "./source.ts";

const read = (path: string): string | undefined =>
  attempt(() => withoutByteOrderMark(files.read(withoutQuery(path))));

/** Bun watches only the files that it has opened itself, and it does not open one that a plugin supplies. */
function keepWatching(path: string): void {
  // Bun does not watch packages in any case.
  if (isInNodeModules(path) || !hasFlag("--watch", "--hot")) return;
  const load = builtIn("node:module").createRequire(path);
  const asText = `${path}?raw`;
  attempt(() => load(asText));
  delete load.cache[asText];
}

export function hookModules(rewriter: Rewriter): void {
  const loaders = chosenLoaders();
  const dataImports = new DataImports(rewriter);
  let isRequired = false;

  /** Learns from a source what Bun does not tell. Returns whether it may add a plugin. */
  function inspect(path: string, source = read(path) ?? ""): boolean {
    dataImports.inspect(path, source);
    return plugin!.lookForOthers(source);
  }

  // require() accepts only a synchronous callback.
  const onLoad: OnLoad = (module) => {
    const path = withoutQuery(module.path);
    const isWanted = rewriter.wants(path);
    if (isOwnModule(path)) return undefined;
    const source = read(path);
    if (source === undefined) return void noteSkipped(path, "cannot be read");
    inspect(module.path, source);
    if (!isWanted) return undefined;

    const extension = extname(path);
    // Bun would not call that handler for contents that come from a plugin.
    if (isRequired && hasRequireHandler(extension)) {
      return void warnOfFirstFile(path, "a hook in require.extensions loads it");
    }
    const dialect = dialectOf(extension in loaders ? `.${loaders[extension]}` : extension);
    const use = dataImports.useOf(module.path);
    if (use === "either") warnOfFile(path, "Bun does not tell whether it is imported as code or as data");
    if (!dialect || use !== "code") return void noteSkipped(path, "imported as data");
    const contents = rewriteSource(rewriter, path, source, dialect);
    if (!contents || contents === source) return undefined;
    keepWatching(path);
    // Bun picks the loader by how the path ends, which goes wrong if that has a query or capitals.
    return module.path.endsWith(extension.toLowerCase()) && path === module.path
      ? { contents }
      : { contents, loader: LOADERS[dialect] };
  };

  passAbsolutePreloadsToChildren();
  const plugin = Plugin.register({
    onLoad: IS_OLD ? answeringAlways(onLoad) as OnLoad : onLoad,
    onResolve(resolution): object | undefined {
      missed.noteResolution(resolution);
      const redirection = dataImports.noteResolution(resolution);
      isRequired = resolution.kind === "require-call";
      return redirection;
    },
    onContest: () => missed.lookSoon(),
  });
  if (!plugin) return warn("modules run without checkpoints, since --aot has compiled them as they are");
  const missed: MissedFiles = new MissedFiles(rewriter, {
    inspect,
    isTakenLater: (path) => plugin.hasPassedOn(path),
  });
  if (!bun.isMainThread || extname(bun.main)) return;
  inspect(bun.main);
  if (rewriter.wants(bun.main)) warnOfFile(bun.main, "Bun hides a script with no extension from plugins");
}
