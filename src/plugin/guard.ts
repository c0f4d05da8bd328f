// Has a module with guarded matches import the guard. That asks its own copy of evint whether a scope is open,
// so it works only if the program has the same copy, inside the bundle.
import { dirname, isAbsolute, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { MATCH_GLOBAL } from "../common/inserted_globals.ts";
import { ownUrl } from "../common/own_modules.ts";
import { withSlashes } from "../common/paths.ts";
import type { Dialect } from "../common/sources.ts";
import { ANNOUNCEMENT } from "../instrument/javascript/check.ts";
import { hasModuleSyntax, type Parsers } from "../instrument/javascript/parse.ts";
import type { Insertion } from "../instrument/javascript/source_map.ts";

export const EVINT = /^(evint|@evint\/evint)(\/|\*|$)/;
/** Plain Rollup knows no require(), so there a script needs a sign of being one. */
const USES_COMMON_JS = /\brequire\s*\(|\bmodule\s*[.[]|\bexports\b/;

export interface Input {
  path: string;
  source: string;
  dialect: Dialect;
  /** Whether the bundler takes require() in any file. */
  knowsRequire: boolean;
}

/** `specifiers` are what the bundle leaves out. */
export function assertBundlesEvint(specifiers: readonly string[]): void {
  if (!specifiers.some((specifier) => EVINT.test(specifier))) return;
  throw new Error("With `regexp`, evint has to be inside the bundle, but it is external");
}

export class Guard {
  readonly #path: string;
  /** Of the plugin's copy of evint. */
  readonly #folder: string;

  constructor() {
    const url = ownUrl("src/preempt/regexp/bundled");
    if (!url?.startsWith("file:")) {
      throw new Error(
        "With `regexp`, evint/plugin has to be loaded from evint's folder, as in the npm package",
      );
    }
    this.#path = fileURLToPath(url);
    this.#folder = withSlashes(fileURLToPath(new URL("../../..", url)));
  }

  /** `path` is that of a module of evint's in the bundle. */
  assertSameCopy(path: string): void {
    if (withSlashes(path).startsWith(this.#folder)) return;
    throw new Error(`With \`regexp\`, the bundle needs the evint in ${this.#folder}, but it has ${path}`);
  }

  /**
   * Adds the import, if any of `insertions` needs it, before the module's first statement. An `import` would make a
   * module of a script, and so take away its `this`.
   */
  withImport(
    { path, source, dialect, knowsRequire }: Input,
    insertions: Insertion[],
    parsers: Parsers,
  ): Insertion[] {
    if (!insertions.some(({ text }) => text.includes(MATCH_GLOBAL))) return insertions;
    // An absolute path would make the build depend on where it is made.
    const way = isAbsolute(path) ? relative(dirname(path), this.#path) : this.#path;
    const specifier = JSON.stringify(withSlashes(isAbsolute(way) ? way : `./${way}`));
    const isCommonJs = /\.c[jt]s$/.test(path) ||
      ((knowsRequire || USES_COMMON_JS.test(source)) && !/\.m[jt]s$/.test(path) &&
        !hasModuleSyntax(source, dialect, parsers));
    const statement = isCommonJs ? `require(${specifier});` : `import${specifier};`;
    return insertions.map(({ offset, text }) => ({
      offset,
      text: text === ANNOUNCEMENT ? statement + text : text,
    }));
  }
}
