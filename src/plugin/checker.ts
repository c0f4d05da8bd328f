// What all bundlers have in common: which modules get checks, and where those go.
import { dependencyOf } from "../common/modules.ts";
import { selection } from "../common/selection.ts";
import type { Dialect } from "../common/sources.ts";
import { flag, knownOptions } from "../common/validate.ts";
import type { Parsers } from "../instrument/javascript/parse.ts";
import type { Insertion } from "../instrument/javascript/source_map.ts";
import { findChecks } from "../instrument/javascript/transform.ts";
import type { PluginOptions } from "./options.ts";

/** The program's copy of evint need not be the plugin's. A check in the code that serves checks would recurse. */
const OWN_PACKAGES: ReadonlySet<string | undefined> = new Set(["evint", "@evint/evint", "@jsr/evint__evint"]);

/** By the names that all these bundlers give to kinds of module. */
const DIALECTS: ReadonlyMap<string, Dialect> = new Map([["js", "js"], ["jsx", "js"], ["ts", "ts"], [
  "tsx",
  "tsx",
]]);

export function dialectOfKind(kind: string): Dialect | undefined {
  return DIALECTS.get(kind);
}

export function warningOf(path: string, error: unknown): string {
  return `${path} gets no checkpoints: ${error instanceof Error ? error.message : error}`;
}

export class Checker {
  readonly #reasonToSkip: (path: string) => string | undefined;
  readonly #guardsRegExps: boolean;

  constructor(options: PluginOptions) {
    const { include, exclude, regexp } = knownOptions(options, ["include", "exclude", "regexp"]);
    this.#reasonToSkip = selection({ include, exclude });
    this.#guardsRegExps = flag("regexp", regexp, false);
  }

  wants(path: string): boolean {
    return !this.#reasonToSkip(path) && !OWN_PACKAGES.has(dependencyOf(path));
  }

  /** In order. Throws if the source cannot be parsed. */
  insertionsFor(path: string, source: string, dialect: Dialect, parsers: Parsers): Insertion[] {
    return findChecks(source, {
      dialect,
      dependency: dependencyOf(path),
      // The bundle may run on either engine.
      hoistsReads: true,
      announces: true,
      guardsRegExps: this.#guardsRegExps,
    }, parsers);
  }
}
