/*
 * Says which modules have been kept from the hook, mostly by other plugins.
 *
 * Their file shows when Bun resolves its imports, which is before it runs. One that imports nothing shows
 * only afterwards, among the loaded modules. But mocks are there too, so that list is believed only where a
 * plugin is known to have been in the way.
 */
import process from "node:process";
import { attempt } from "../../../common/attempt.ts";
import { isOwnModule } from "../../../common/own_modules.ts";
import type { Rewriter } from "../../loader.ts";
import { warnOfFirstFile, warnOfInlineModule } from "../../shared/notices.ts";
import { setImmediate } from "../../system.ts";
import { bun, type Resolution } from "../api.ts";
import { bunRequire, isRoot, SCRIPT, withoutQuery } from "./paths.ts";
import { isBunTest } from "./settings.ts";

const INLINE_CODE = /^(blob:|data:[^,]*script)/;

interface Evidence {
  /** Reads a module that the hook has not been given, and returns whether it may add a plugin. */
  inspect(path: string): boolean;
  /** Whether a plugin that was registered after ours has taken the file. */
  isTakenLater(path: string): boolean;
}

export class MissedFiles {
  readonly #rewriter: Rewriter;
  readonly #evidence: Evidence;
  /** The modules that were loaded before the hook was there. They are counted once the preload has run. */
  #early: Set<string> | undefined;
  #hasEarlierPlugin = false;
  #isLookDue = false;
  #isWatchingExit = false;

  constructor(rewriter: Rewriter, evidence: Evidence) {
    this.#rewriter = rewriter;
    this.#evidence = evidence;
    // A short `bun test` may end before the next turn, and it emits no "exit".
    if (isBunTest() && bun.isMainThread) attempt(() => bun.jest(bun.main).afterAll(this.#look));
  }

  noteResolution({ path, importer, kind }: Resolution): void {
    if (isRoot(importer)) return this.#countEarly([]);
    // A Worker's entry of that kind has got its checkpoints from the parent.
    if (INLINE_CODE.test(path) && path !== bun.main && this.#rewriter.wants(path)) warnOfInlineModule(path);
    if (!this.#isUnseen(importer)) return;
    if (kind !== "import-statement") return this.#countEarly([importer]);
    this.#evidence.inspect(importer);
    this.#report(importer);
  }

  /** Goes through the loaded modules in the next turn, or when the process ends. */
  lookSoon(): void {
    if (!this.#isLookDue) setImmediate(this.#look);
    if (!this.#isWatchingExit) process.on("exit", this.#look);
    this.#isLookDue = this.#isWatchingExit = true;
  }

  readonly #look = (): void => {
    this.#isLookDue = false;
    for (const path of Object.keys(bunRequire.cache)) {
      const isSuspect = this.#evidence.isTakenLater(path) ||
        (this.#hasEarlierPlugin && !this.#early!.has(path));
      if (isSuspect && this.#isUnseen(path)) this.#report(path);
    }
  };

  #isUnseen(path: string): boolean {
    // The first test answers for nearly every import, and is the quickest.
    if (this.#rewriter.hasSeen(path)) return false;
    return SCRIPT.test(path) && !this.#rewriter.hasSeen(withoutQuery(path)) && !isOwnModule(path);
  }

  #countEarly(running: string[]): void {
    if (this.#early) return;
    this.#early = new Set(
      [...Object.keys(bunRequire.cache), ...running].filter((path) => this.#isUnseen(path)),
    );
    for (const path of this.#early) if (this.#evidence.inspect(path)) this.#hasEarlierPlugin = true;
  }

  #report(path: string): void {
    const name = withoutQuery(path);
    if (this.#rewriter.wants(name)) warnOfFirstFile(name, "another plugin loads it");
  }
}
