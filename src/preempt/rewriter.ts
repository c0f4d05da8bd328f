// What the runtime's hooks are handed: it chooses modules, transforms them, and caches the results.
import { JIT_HOISTS_READS } from "../../ffi/mod.ts";
import { attempt } from "../common/attempt.ts";
import { dependencyOf, isInPackage } from "../common/modules.ts";
import type { Dialect } from "../common/sources.ts";
import { MAY_USE_HOOK } from "../instrument/javascript/eval_sites.ts";
import { findExemptions } from "../instrument/javascript/exemptions.ts";
import { findImports } from "../instrument/javascript/imports.ts";
import { MAY_MATCH } from "../instrument/javascript/match_sites.ts";
import { assertWithinLimit, hasModuleSyntax, parseSource } from "../instrument/javascript/parse.ts";
import { withPrefix } from "../instrument/javascript/source_map.ts";
import { transform, TRANSFORM_VERSION } from "../instrument/javascript/transform.ts";
import { parsers } from "../instrument/parsers.ts";
import type { Answers, RewriteOptions, Rewriter } from "../runtime/loader.ts";
import { loader } from "../runtime/own_loader.ts";
import { NOT_UTF8, noteSkipped, noteTransformed, warn, warnOfFile } from "../runtime/shared/notices.ts";
import { parseJson, toJson } from "../runtime/system.ts";
import { thisThread } from "../thread/thread_state.ts";
import { type Cache, openCache, readOrCompute } from "./cache.ts";
import type { ModuleChoice } from "../common/selection.ts";

const QUESTIONS: { [Q in keyof Answers]: (source: string, dialect: Dialect) => Answers[Q] } = {
  isModule: (source, dialect) => hasModuleSyntax(source, dialect, parsers),
  isExempt: (source, dialect) =>
    findExemptions(parseSource(source, dialect, parsers).comments, source).wholeFile,
  needsChecks: (source, dialect) => transform(source, { dialect, hoistsReads: false }, parsers) !== source,
  imports: (source, dialect) => findImports(source, dialect, parsers),
};

export class ModuleRewriter implements Rewriter {
  /** Whether the calls of `eval` and `Function` in the modules that are still to come go through the hook. */
  hooksEval = false;
  /** The same for their matches of regular expressions. */
  guardsRegExps = false;
  expectsWasm = false;
  readonly cache: Cache | undefined = openCache();
  readonly #tool = loader.findTool();
  readonly #seen = new Set<string>();
  /** `installHooks` sets these two. */
  choice!: ModuleChoice;
  reasonToSkip!: (name: string) => string | undefined;

  constructor() {
    if (!this.#tool?.speaks) return;
    warn(`${this.#tool.name} needs the project's files as they are written, so they run without checkpoints`);
  }

  reasonOfTool(name: string): string | undefined {
    return this.#tool?.needs(name) && !isInPackage(name) ? `left to ${this.#tool.name}` : undefined;
  }

  wants(name: string): boolean {
    this.#seen.add(name);
    const reason = this.reasonToSkip(name) ?? this.reasonOfTool(name);
    if (reason) noteSkipped(name, reason);
    return !reason;
  }

  hasSeen(name: string): boolean {
    return this.#seen.has(name);
  }

  rewrite(name: string, source: string, options: RewriteOptions): string | undefined {
    try {
      // No decoder here could be trusted to agree with the runtime's, which may also refuse the file.
      if (source.startsWith("\uFFFD\uFFFD")) throw new Error(NOT_UTF8);
      assertWithinLimit(source);
      return this.#rewrite(name, source, options);
    } catch (error) {
      warnOfFile(name, error instanceof Error ? error.message : String(error));
    }
  }

  #rewrite(name: string, source: string, { preparation, objection, ...rest }: RewriteOptions): string {
    // Leaving these out where they change nothing lets all preloads share those entries of the cache.
    const hooksEval = this.hooksEval && MAY_USE_HOOK.test(source) || undefined;
    const guardsRegExps = this.guardsRegExps && MAY_MATCH.test(source) || undefined;
    const target = { hoistsReads: JIT_HOISTS_READS, dependency: dependencyOf(name) };
    const options = { ...rest, ...target, hooksEval, guardsRegExps };
    let isCached = true;
    const result = this.#cached([options, preparation?.key], source, () => {
      isCached = false;
      const prepared = preparation?.apply() ?? source;
      const transformed = transform(prepared, options, parsers);
      return transformed === prepared ? source : transformed;
    });
    if (result === source) noteSkipped(name, "nothing to add");
    else if (objection) throw new Error(objection);
    else noteTransformed(name, isCached);
    thisThread.hasPreloaded = true;
    return result;
  }

  withPrefix(source: string, text: string): string {
    return withPrefix(source, text, parsers);
  }

  ask<Q extends keyof Answers>(question: Q, source: string, dialect: Dialect): Answers[Q] | undefined {
    const answer = () => toJson(QUESTIONS[question](source, dialect));
    return attempt(() => parseJson(this.#cached([question, dialect], source, answer)));
  }

  /** What `compute` makes of `source`. `recipe` stands for everything else that the result depends on. */
  #cached(recipe: unknown, source: string, compute: () => string): string {
    return readOrCompute(this.cache?.entry(toJson([TRANSFORM_VERSION, recipe]), source), compute);
  }
}
