/*
 * Keeps the checks from putting a file out of step with its source map.
 *
 * No line moves, but columns do. Where the runtime takes a module's map from the source that we give it, the
 * map follows the inserted text; one from a file of its own is moved into the source for that. Elsewhere the
 * map stays as it is. That spoils little, unless the file is minified and so has nothing but columns.
 */
import { attempt } from "../../common/attempt.ts";
import { isInPackage } from "../../common/modules.ts";
import { MAX_SOURCE_LENGTH, type SourceMap, splitMapComment, withInlineMap } from "../../common/sources.ts";
import type { Preparation } from "../loader.ts";
import { exists, files, fileURLToPath, mayRead, parseJson, pathToFileURL } from "../system.ts";

const LONG_LINE = 200;

export function hasInlineMap(source: string): boolean {
  return splitMapComment(source)?.url.startsWith("data:") ?? false;
}

/** Whether it has none of the usual spaces, or else long lines: comments and strings may have spaces. */
function isMinified(code: string): boolean {
  if (!/ = | => |\) \{|\b(for|while) \(/.test(code)) return true;
  let end = -1;
  for (let lines = 1; lines * LONG_LINE < code.length; lines++) {
    if ((end = code.indexOf("\n", end + 1)) < 0) return true;
  }
  return false;
}

/** Why the file must not be changed if its map stays as it is, or undefined. */
export function objectionOfMap(path: string, source: string): string | undefined {
  const comment = splitMapComment(source);
  if (!isMinified(comment?.code ?? source)) return undefined;
  // Bundlers also write maps that no comment points to, for error trackers.
  if (!comment && !(mayRead(`${path}.map`) && exists(`${path}.map`))) return undefined;
  return "it is minified, and its source map would no longer fit; use instrument() when bundling";
}

/** The path that the comment at the end of the file at `path` names. */
export function linkedMapPath(path: string, source: string): string | undefined {
  const url = splitMapComment(source)?.url;
  if (!url || url.startsWith("data:")) return undefined;
  return attempt(() => fileURLToPath(new URL(url, pathToFileURL(path))));
}

function inlineMap(source: string, path: string): string {
  const map: SourceMap | undefined = attempt(() => parseJson(files.read(path)));
  if (!Array.isArray(map?.sources)) return source;
  // The sources' text is most of a map, and every start would have to read it.
  const inlined = withInlineMap(source, { ...map, sourcesContent: map.sources.map(() => null) });
  if (inlined.length > MAX_SOURCE_LENGTH) throw new RangeError("its source map is too large to adjust");
  return inlined;
}

/** Moves the map at `path` into the source. */
export function takeInMap(source: string, path: string): Preparation | undefined {
  const stat = attempt(() => files.stat(path));
  if (!stat) return undefined;
  // Whole seconds are all that an image keeps of a file's time. Only a package is sure to change no faster.
  const time = stat.mtime?.getTime() ?? 0;
  const key = `${path} ${stat.size} ${isInPackage(path) ? Math.floor(time / 1000) : time}`;
  return { key, apply: () => inlineMap(source, path) };
}
