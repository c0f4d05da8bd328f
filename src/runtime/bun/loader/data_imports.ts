/*
 * Finds the scripts that are imported as text or as a file, which must stay as they are.
 *
 * A plugin is not told of import attributes. But the importer's source gives them away, and Bun says which
 * module asks for what.
 */
import { attempt } from "../../../common/attempt.ts";
import { dialectOf, type Imports, mayImportData } from "../../../common/sources.ts";
import type { Rewriter } from "../../loader.ts";
import { dirname } from "../../system.ts";
import { bun, type Resolution } from "../api.ts";
import { IS_OLD } from "./old_release.ts";
import { isRoot, SCRIPT } from "./paths.ts";

/** "either" is for a file that is, or may be, imported in both ways. */
export type Use = "code" | "data" | "either";

export class DataImports {
  readonly #rewriter: Rewriter;
  readonly #importers = new Map<string, Imports>();
  /** What the next load of each file is for. */
  readonly #uses = new Map<string, Use>();
  #isResolving = false;

  constructor(rewriter: Rewriter) {
    this.#rewriter = rewriter;
  }

  /** Call it with each module's source, before Bun resolves what that imports. */
  inspect(path: string, source: string): void {
    this.#importers.delete(path);
    if (!mayImportData(source)) return;
    const found = this.#rewriter.ask("imports", source, dialectOf(path) ?? "tsx");
    if (found) this.#importers.set(path, found);
  }

  noteResolution({ path: specifier, importer, kind }: Resolution): { path: string } | undefined {
    // A reload starts from here, and the imports may have changed.
    if (isRoot(importer)) this.#uses.clear();
    const imports = this.#importers.get(importer);
    if (!imports || this.#isResolving) return;
    const isNamed = kind === "import-statement" || imports.asData.includes(specifier) ||
      imports.asCode.includes(specifier);
    const key = isNamed ? specifier : null;
    if (!imports.asData.includes(key)) return;
    this.#isResolving = true;
    // If this fails, Bun reports it.
    const path = attempt(() => bun.resolveSync(specifier, dirname(importer)));
    this.#isResolving = false;
    // Bun 1.4 makes no data of what a plugin supplies, so this leads it past the hook.
    if (IS_OLD && path && SCRIPT.test(path) && !imports.asCode.includes(key)) return { path: `${path}?raw` };
    if (path && !this.#uses.has(path)) this.#uses.set(path, imports.asCode.includes(key) ? "either" : "data");
  }

  /** Call it once for each load. */
  useOf(path: string): Use {
    const use = this.#uses.get(path);
    if (!use) return "code";
    // Bun loads a file once for each way in which it is imported, and we cannot tell which comes when.
    this.#uses.set(path, "either");
    return use;
  }
}
