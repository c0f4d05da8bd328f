// Puts checkpoints into a source as Bun has it on disk, without upsetting what Bun does with its columns.
import { isInPackage } from "../../../common/modules.ts";
import type { Dialect } from "../../../common/sources.ts";
import type { Rewriter } from "../../loader.ts";
import { hasFlag } from "../../shared/command_line.ts";
import { warn } from "../../shared/notices.ts";
import { hasInlineMap, objectionOfMap, takeInMap } from "../../shared/source_maps.ts";

/** What `bun build --target=bun` writes. Bun applies the source map of such a file, and of no other. */
const BUILT_FOR_BUN = /^(#!.*\r?\n)?\/\/ @bun\b/;
// The group matches a snapshot that has been written. Property matchers may come before it.
const SNAPSHOT_CALL =
  /\bto(?:Match|ThrowErrorMatching)InlineSnapshot\s*\(\s*(["'`]|\{(?:(?!InlineSnapshot)[^`])*\}\s*,\s*`)?/g;

/**
 * Bun writes an inline snapshot at the line and column that its call has in the source that ran. For each one
 * that this run may write, this gives the part of the line where no check may stand.
 */
function beforeSnapshots(source: string): Array<{ start: number; end: number }> {
  if (!source.includes("InlineSnapshot")) return [];
  return [...source.matchAll(SNAPSHOT_CALL)]
    .filter(([, written]) => !written || hasFlag("-u", "--update-snapshots"))
    .map(({ index }) => ({ start: source.lastIndexOf("\n", index) + 1, end: index }));
}

export function rewriteSource(
  rewriter: Rewriter,
  path: string,
  source: string,
  dialect: Dialect,
): string | undefined {
  if (BUILT_FOR_BUN.test(source)) {
    const preparation = hasInlineMap(source) ? undefined : takeInMap(source, `${path}.map`);
    return rewriter.rewrite(path, source, { dialect, preparation });
  }
  if (isInPackage(path)) return rewriter.rewrite(path, source, { dialect });
  const whole = rewriter.rewrite(path, source, { dialect, objection: objectionOfMap(path, source) });
  const spared = beforeSnapshots(source);
  if (!whole || spared.length === 0) return whole;
  const partial = rewriter.rewrite(path, source, { dialect, spared });
  if (partial !== whole) warn(`${path} has no checkpoints on the lines where Bun is to write a snapshot`);
  return partial;
}
