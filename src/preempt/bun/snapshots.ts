// Bun writes an inline snapshot at the line and column of the call, as it was in the source that it ran. So
// while there is a snapshot to write, no check may stand before the call on its line.
import { hasFlag } from "../command_line.ts";

const CALL = /\bto(?:Match|ThrowErrorMatching)InlineSnapshot\s*\(\s*(["'`])?/g;

/** From the start of the line to the call, for each snapshot that this run may write. */
export function beforeSnapshots(source: string): Array<{ start: number; end: number }> {
  if (!source.includes("InlineSnapshot")) return [];
  return [...source.matchAll(CALL)]
    .filter(([, quote]) => !quote || hasFlag("-u", "--update-snapshots"))
    .map(({ index }) => ({ start: source.lastIndexOf("\n", index) + 1, end: index }));
}
