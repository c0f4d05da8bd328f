import { type Dialect, dialectOf } from "../common/sources.ts";
import { withInsertions } from "../instrument/javascript/transform.ts";
import { Checker, dialectOfKind, warningOf } from "./checker.ts";
import { assertBundlesEvint, EVINT } from "./guard.ts";
import { mappingsOf } from "./mappings.ts";
import type { PluginOptions } from "./options.ts";
import { loadParsers } from "./parsers.ts";

/** Fits the `plugins` option of Vite, Rollup and Rolldown, as one of its elements. */
export type RollupPlugin = Array<{ name: string }>;

interface Context {
  meta: { rolldownVersion?: string };
  /** Only in Vite. */
  environment?: { mode: string; config: { consumer: string; build: { lib?: unknown } } };
  warn(message: string): void;
}

interface Transformed {
  code: string;
  /** The bundler joins it to those of the other plugins. */
  map: { version: 3; names: string[]; sources: string[]; mappings: string };
}

/** `dialectOfId` tells which modules are this pass's. */
function pass(
  order: "pre" | "post",
  checker: Checker,
  dialectOfId: (id: string) => Dialect | undefined,
): RollupPlugin[number] {
  async function handler(
    this: Context,
    source: string,
    id: string,
    { moduleType }: { moduleType?: string } = {},
  ): Promise<Transformed | undefined> {
    const path = id.replace(/\?[^/]*$/, "");
    const dialect = dialectOfId(id) && (moduleType ? dialectOfKind(moduleType) : dialectOfId(id));
    // evint runs in no browser, but Vite takes every library for a client's.
    const { mode, config } = this.environment ?? {};
    if (config?.consumer === "client" && !config.build.lib) return;
    // A NUL marks a plugin's own module, such as a helper, which evint's code may call too.
    if (!dialect || id.startsWith("\0") || !checker.wants(path)) return;
    const parsers = await loadParsers();
    try {
      const knowsRequire = this.meta.rolldownVersion !== undefined && mode !== "dev";
      const insertions = checker.insertionsFor({ path, source, dialect, knowsRequire }, parsers);
      if (insertions.length === 0) return;
      const mappings = mappingsOf(source, insertions, !this.meta.rolldownVersion);
      return {
        code: withInsertions(source, insertions),
        map: { version: 3, names: [], sources: [path], mappings },
      };
    } catch (error) {
      this.warn(warningOf(path, error));
    }
  }
  const plugin = { name: order === "pre" ? "evint" : "evint:compiled", transform: { order, handler } };
  return plugin;
}

function generateBundle(_: unknown, files: Record<string, { imports?: string[] }>): void {
  assertBundlesEvint(Object.values(files).flatMap(({ imports }) => imports ?? []));
}

/** Vite would leave evint to the runtime, but load the guard itself, and with it a second copy. */
function keepEvintInside(): object {
  return { ssr: { noExternal: [EVINT] } };
}

/**
 * A plugin for Vite, Rollup and Rolldown, that puts checkpoints into the modules of a bundle. Its place in the
 * list does not matter.
 *
 * @example
 * ```ts
 * import { rollupPlugin } from "evint/plugin";
 *
 * export default { input: "main.js", plugins: [rollupPlugin({ exclude: /\.generated\.js$/ })] };
 * ```
 */
export function rollupPlugin(options: PluginOptions = {}): RollupPlugin {
  const checker = new Checker(options);
  return [
    // Scripts are taken as they are written, since a compiler may drop the comments that exempt code.
    {
      ...pass("pre", checker, dialectOf),
      ...checker.guardsRegExps && { config: keepEvintInside, generateBundle },
    },
    // Anything else, such as a component, is JavaScript only once the other plugins are done.
    pass("post", checker, (id) => dialectOf(id) || id.endsWith(".json") ? undefined : "js"),
  ];
}
