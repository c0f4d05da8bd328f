// The comments that keep checkpoints out of a piece of code.
import { EXEMPT_FILE } from "../../common/sources.ts";
import type { Comment } from "./tree.ts";

export const EXEMPT_NEXT = "evint-no-preempt";

/** Whatever starts at one of the offsets `starts` is exempt, with all that it contains. */
export function findExemptions(
  comments: Comment[],
  source: string,
): { wholeFile: boolean; starts: Set<number> } {
  const exemptions = { wholeFile: false, starts: new Set<number>() };
  const space = /\s*/y;
  let exemptStart = -1;
  for (const { value, start, end } of comments) {
    const firstWord = /^[\s*!]*([\w-]*)/.exec(value)![1];
    if (firstWord === EXEMPT_FILE) exemptions.wholeFile = true;
    // Other comments may stand between the marker and its code.
    if (firstWord !== EXEMPT_NEXT && start !== exemptStart) continue;
    space.lastIndex = end!;
    space.test(source);
    exemptStart = space.lastIndex;
    exemptions.starts.add(exemptStart);
  }
  return exemptions;
}
