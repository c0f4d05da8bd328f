/*
 * Finds the loops, the calls and the slow instructions in a function's body, and decides how each is checked.
 *
 * Compilers write many loops that hardly ever go round. So a check goes on the branches back to the start, where
 * those cost nothing. It goes at the start itself if that cannot be done, and always if there is a `try` inside,
 * which could swallow what the check throws.
 */
import { Reader } from "./binary.ts";
import { type Effect, skipInstruction } from "./instructions.ts";
import { isIndex, skipValueType } from "./types.ts";

export type SiteKind =
  /** A turn of a loop that calls, or a place that call_graph.ts has chosen. */
  | "turn"
  /** A turn of a loop that only computes, and the place before the outermost of such loops. */
  | "tight loop"
  | "before tight loop"
  /** A turn of an interpreter's main loop, and the start of its function. */
  | "dispatch loop"
  | "before dispatch loop"
  /** Just before the call of an import. */
  | "import"
  /** Just before an instruction whose length is an i32, or an i64. */
  | "bulk32"
  | "bulk64"
  /** Just before an instruction that may take any time. */
  | "slow";

/** A place in a function that uses up fuel, or sets it up. */
interface Site {
  offset: number;
  kind: SiteKind;
  /** If it is before a `br_if`, that one's label. The check is then only for when the branch is taken. */
  label?: number;
}

/** The body of a function. */
export interface Code {
  bytes: Uint8Array;
  /** How many there are, with the parameters. */
  locals: number;
  /** The offset of the first instruction. */
  start: number;
  /** In no order. */
  sites: Site[];
  /** The direct calls. */
  calls: Array<{ offset: number; callee: number }>;
  /** Whether there is a "turn" at the start. */
  checksEntry: boolean;
}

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
const [CALLS, DISPATCHES, CATCHES] = [1, 2, 4];

/** More checks than this for one loop would only bloat the code. */
const MAX_BRANCHES = 8;
/** A switch with more cases than this is taken for an interpreter's. */
const MANY_CASES = 100;
const MEMORY_COPY = 10;

function kindOf({ traits }: Loop): SiteKind {
  return !(traits & CALLS) ? "tight loop" : traits & DISPATCHES ? "dispatch loop" : "turn";
}

/** Without a `place`, it is a branch that can take no check. */
function noteBranch(loop: Loop | undefined, place?: Omit<Site, "kind">): void {
  if (place && loop?.branches && loop.branches.length < MAX_BRANCHES) loop.branches.push(place);
  else if (loop) loop.branches = undefined;
}

function addLoopSites(loop: Loop, sites: Site[]): void {
  const { offset, body, outer, branches, traits } = loop;
  const kind = kindOf(loop);
  if (kind === "tight loop" && (!outer || kindOf(outer) !== kind)) {
    sites.push({ offset, kind: "before tight loop" });
  }
  for (const place of traits & CATCHES || !branches ? [{ offset: body }] : branches) {
    sites.push({ ...place, kind });
  }
}

/** It is a memory.fill, or a memory.copy, whose length has the narrower type of two. */
function hasLength64(instruction: Reader, isMemory64: boolean[]): boolean {
  const isCopy = instruction.u32() === MEMORY_COPY;
  return isMemory64[instruction.u32()] && (!isCopy || isMemory64[instruction.u32()]);
}

export function checkEntry(code: Code): void {
  if (!code.checksEntry) code.sites.push({ offset: code.start, kind: "turn" });
  code.checksEntry = true;
}

export function readCode(bytes: Uint8Array, parameters: number, isMemory64: boolean[]): Code {
  const reader = new Reader(bytes);
  let locals = parameters;
  reader.vector(() => {
    locals += reader.u32();
    skipValueType(reader);
  });
  const code: Code = { bytes, locals, start: reader.at, sites: [], calls: [], checksEntry: false };
  const immediates = new Reader(bytes);
  const loops: Loop[] = [];
  /** The open blocks, with undefined for those that are no loops. */
  const blocks: Array<Loop | undefined> = [];
  let innermost: Loop | undefined;

  /** Returns the traits that the instruction gives to the loops around it. */
  function visit(effect: Effect, offset: number): number | void {
    switch (effect) {
      case "block":
      case "try":
        blocks.push(undefined);
        return effect === "try" ? CATCHES : 0;
      case "loop": {
        // A branch would have to carry the loop's parameters past its check.
        const branches = isIndex(immediates.peek()) ? undefined : [];
        innermost = { offset, body: reader.at, outer: innermost, branches, traits: 0 };
        blocks.push(innermost);
        return void loops.push(innermost);
      }
      case "end": {
        const loop = blocks.pop();
        if (loop) innermost = loop.outer;
        return loop?.traits;
      }
      case "branch":
      case "branch if": {
        const label = immediates.u32();
        return noteBranch(blocks.at(-1 - label), effect === "branch" ? { offset } : { offset, label });
      }
      case "branch on type":
        return CATCHES;
      case "switch": {
        const labels = new Set<number>();
        immediates.vector(() => labels.add(immediates.u32()));
        for (const label of labels.add(immediates.u32())) noteBranch(blocks.at(-1 - label));
        return labels.size > MANY_CASES ? DISPATCHES : 0;
      }
      case "call":
        code.calls.push({ offset, callee: immediates.u32() });
        return CALLS;
      case "indirect call":
      case "slow":
        code.sites.push({ offset, kind: effect === "slow" ? "slow" : "turn" });
        return CALLS;
    }
    const is64 = effect === "bulk memory" && hasLength64(immediates, isMemory64);
    code.sites.push({ offset, kind: is64 ? "bulk64" : "bulk32" });
    return CALLS;
  }

  while (!reader.isAtEnd) {
    const offset = reader.at;
    const effect = skipInstruction(reader);
    if (effect === "none") continue;
    immediates.at = offset + 1;
    const traits = visit(effect, offset) ?? 0;
    if (innermost) innermost.traits |= traits;
  }
  for (const loop of loops) addLoopSites(loop, code.sites);
  if (code.sites.some(({ kind }) => kind === "dispatch loop")) {
    code.sites.push({ offset: code.start, kind: "before dispatch loop" });
    checkEntry(code);
  }
  return code;
}
