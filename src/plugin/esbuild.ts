import { readFile } from "node:fs/promises";
import { type Dialect, dialectOf, withInlineMap } from "../common/sources.ts";
import { withInsertions } from "../instrument/javascript/transform.ts";
import { Checker, dialectOfKind, warningOf } from "./checker.ts";
import { dataFilesOf } from "./data_files.ts";
import { mapOfFile } from "./file_map.ts";
import { assertBundlesEvint } from "./guard.ts";
import type { PluginOptions } from "./options.ts";
import { loadParsers } from "./parsers.ts";

/** Fits the `plugins` option of esbuild and of `Bun.build`. */
export interface EsbuildPlugin {
  /** For the bundler's messages. */
  name: string;
  /** The bundler calls it. */
  setup(build: object): void;
}

interface Request {
  path: string;
  /** Only from Bun. */
  loader?: string;
  /** Only from esbuild. */
  with?: { type?: string };
}

interface Loaded {
  contents?: string;
  loader?: string;
  warnings?: Array<{ text: string }>;
}

interface Build {
  initialOptions: {
    sourcemap?: boolean | string;
    loader?: Record<string, string>;
    bundle?: boolean;
    packages?: string;
    external?: string[];
  };
  /** Only Bun has it. */
  config?: { compile?: unknown; inputSourcemaps?: boolean };
  onLoad(
    options: { filter: RegExp; namespace: string },
    load: (request: Request) => Promise<Loaded | undefined>,
  ): void;
}

function dialectOfRequest({ path, loader, with: attributes }: Request, build: Build): Dialect | undefined {
  if (attributes?.type) return undefined;
  const loaders = build.initialOptions.loader ?? {};
  const [longest] = Object.keys(loaders).filter((end) => end && path.endsWith(end))
    .sort((a, b) => b.length - a.length);
  const kind = loader ?? loaders[longest] ?? "default";
  return kind === "default" ? dialectOf(path) : dialectOfKind(kind);
}

/** Bun follows the maps of its inputs only when asked to, and never for a compiled program. */
function askToFollowMaps({ initialOptions: { sourcemap }, config }: Build): boolean {
  if (!sourcemap || sourcemap === "none" || config?.compile) return false;
  return !config || (config.inputSourcemaps ??= true);
}

function refuseRollup(): never {
  throw new TypeError("Vite, Rollup and Rolldown need rollupPlugin(), not esbuildPlugin()");
}

function setUp(build: Build, checker: Checker): void {
  if (!build.initialOptions) {
    throw new TypeError(
      "esbuildPlugin() is for builds. To run a program with checkpoints, preload evint/preempt",
    );
  }
  const { bundle, packages, external = [] } = build.initialOptions;
  if (checker.guardsRegExps) assertBundlesEvint(bundle && packages !== "external" ? external : ["evint"]);
  const followsMaps = askToFollowMaps(build);
  const dataFiles = new Set<string>();

  async function load(request: Request): Promise<Loaded | undefined> {
    const { path, loader = "default" } = request;
    const dialect = dialectOfRequest(request, build);
    const isWanted = checker.wants(path);
    if (!dialect || dataFiles.has(path) || (!isWanted && !build.config)) return;
    const parsers = await loadParsers();
    try {
      const source = await readFile(path, "utf8");
      if (build.config) {
        for (const file of dataFilesOf(path, source, dialect, parsers)) dataFiles.add(file);
      }
      const insertions = isWanted
        ? checker.insertionsFor({ path, source, dialect, knowsRequire: true }, parsers)
        : [];
      if (insertions.length === 0) return;
      const code = withInsertions(source, insertions);
      const contents = followsMaps ? withInlineMap(code, mapOfFile(path, source, insertions, parsers)) : code;
      return { contents, loader };
    } catch (error) {
      if (!isWanted) return;
      if (!build.config) return { warnings: [{ text: warningOf(path, error) }] };
      // Bun would only put it into the result's `logs`, which few build scripts read.
      console.warn(`evint: warning: ${warningOf(path, error)}`);
    }
  }

  build.onLoad({ filter: /./, namespace: "file" }, load);
}

/**
 * A plugin for esbuild and `Bun.build`, that puts checkpoints into the modules of a bundle or of a compiled
 * program. List it last: only one plugin can load a file, and what another loads gets no checkpoints.
 *
 * @example
 * ```ts
 * import { esbuildPlugin } from "evint/plugin";
 *
 * const options = { entryPoints: ["main.ts"], bundle: true, plugins: [esbuildPlugin({ regexp: true })] };
 * ```
 */
export function esbuildPlugin(options: PluginOptions = {}): EsbuildPlugin {
  const checker = new Checker(options);
  const plugin: EsbuildPlugin = { name: "evint", setup: (build) => setUp(build as Build, checker) };
  // The others would take it for a plugin that does nothing. These keys are hidden, or esbuild would refuse them.
  return Object.defineProperties(plugin, {
    apply: { value: refuseRollup },
    options: { value: refuseRollup },
  });
}
