// What all bundlers have in common: which modules get checks, and where those go.
import { dependencyOf } from "../common/modules.ts";
import { selection } from "../common/selection.ts";
import type { Dialect } from "../common/sources.ts";
import { flag, knownOptions } from "../common/validate.ts";
import type { Parsers } from "../instrument/javascript/parse.ts";
import type { Insertion } from "../instrument/javascript/source_map.ts";
import { findChecks } from "../instrument/javascript/transform.ts";
import { Guard, type Input } from "./guard.ts";
import type { PluginOptions } from "./options.ts";

/** The program's copy of evint need not be the plugin's. A check in the code that serves checks would recurse. */
const OWN_PACKAGES: ReadonlySet<string | undefined> = new Set(["evint", "@evint/evint", "@jsr/evint__evint"]);
const PARSER_OF_GUARD = "@eslint-community/regexpp";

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
  readonly #guard: Guard | undefined;

  constructor(options: PluginOptions) {
    const { include, exclude, regexp } = knownOptions(options, ["include", "exclude", "regexp"]);
    this.#reasonToSkip = selection({ include, exclude });
    this.#guard = flag("regexp", regexp, false) ? new Guard() : undefined;
  }

  get guardsRegExps(): boolean {
    return this.#guard !== undefined;
  }

  /** Throws if the module shows that the bundle cannot work. */
  wants(path: string): boolean {
    const dependency = dependencyOf(path);
    if (OWN_PACKAGES.has(dependency)) {
      this.#guard?.assertSameCopy(path);
      return false;
    }
    return !this.#reasonToSkip(path) && !(this.#guard && dependency === PARSER_OF_GUARD);
  }

  /** In order. Throws if the source cannot be parsed. */
  insertionsFor(input: Input, parsers: Parsers): Insertion[] {
    const { path, source, dialect } = input;
    const insertions = findChecks(source, {
      dialect,
      dependency: dependencyOf(path),
      // The bundle may run on either engine.
      hoistsReads: true,
      announces: true,
      guardsRegExps: this.guardsRegExps,
    }, parsers);
    return this.#guard?.withImport(input, insertions, parsers) ?? insertions;
  }
}
