/*
 * Follows the blocks of a function, and decides how and where each loop is checked.
 *
 * Compilers write many loops that hardly ever go round. So a check goes on the branches back to the start, where
 * those cost nothing. It goes at the start itself if that cannot be done, and always if there is a `try` inside,
 * which could swallow what the check throws.
 */
import type { Site, SiteKind } from "./site.ts";

interface Loop {
  /** The offsets of the instruction, and of its body. */
  offset: number;
  body: number;
  outer?: Loop;
  /** The branches back to it, unless it must be checked at its start. */
  branches?: Array<Omit<Site, "kind">>;
  traits: number;
}

/** What a loop has inside, at any depth: calls or slow instructions, a great switch, a `try` or an odd branch. */
export const [CALLS, DISPATCHES, CATCHES] = [1, 2, 4];

/** More checks than this for one loop would only bloat the code. */
const MAX_BRANCHES = 8;

function kindOf({ traits }: Loop): SiteKind {
  return !(traits & CALLS) ? "tight loop" : traits & DISPATCHES ? "dispatch loop" : "turn";
}

export class Loops {
  readonly #all: Loop[] = [];
  /** The open blocks, with undefined for those that are no loops. */
  readonly #blocks: Array<Loop | undefined> = [];
  #innermost: Loop | undefined;

  openBlock(): void {
    this.#blocks.push(undefined);
  }

  /** A branch would have to carry the parameters past its check. */
  openLoop(offset: number, body: number, mayHaveParameters: boolean): void {
    const branches = mayHaveParameters ? undefined : [];
    this.#innermost = { offset, body, outer: this.#innermost, branches, traits: 0 };
    this.#blocks.push(this.#innermost);
    this.#all.push(this.#innermost);
  }

  close(): void {
    const loop = this.#blocks.pop();
    if (!loop) return;
    this.#innermost = loop.outer;
    this.note(loop.traits);
  }

  note(traits: number): void {
    if (this.#innermost) this.#innermost.traits |= traits;
  }

  /** Without a `place`, it is a branch that can take no check. */
  noteBranch(label: number, place?: Omit<Site, "kind">): void {
    const loop = this.#blocks.at(-1 - label);
    if (place && loop?.branches && loop.branches.length < MAX_BRANCHES) loop.branches.push(place);
    else if (loop) loop.branches = undefined;
  }

  addSites(sites: Site[]): void {
    for (const loop of this.#all) {
      const { offset, body, outer, branches, traits } = loop;
      const kind = kindOf(loop);
      if (kind === "tight loop" && (!outer || kindOf(outer) !== kind)) {
        sites.push({ offset, kind: "before tight loop" });
      }
      for (const place of traits & CATCHES || !branches ? [{ offset: body }] : branches) {
        sites.push({ ...place, kind });
      }
    }
  }
}
