// Finds the loops, the calls and the slow instructions in a function's body.
import { Reader } from "./binary.ts";
import { skipInstruction } from "./instructions.ts";

export type SiteKind =
  /** The start of a loop that calls, or a place that call_graph.ts has chosen. */
  | "turn"
  /** The start of a loop that only computes, and the place before the outermost of such loops. */
  | "tight loop"
  | "before tight loop"
  /** The start of an interpreter's main loop, and of its function. */
  | "dispatch loop"
  | "before dispatch loop"
  /** Just before the call of an import. */
  | "import"
  /** Just before an instruction whose length is an i32, or an i64. */
  | "bulk32"
  | "bulk64"
  /** Just before an instruction that may take any time. */
  | "slow";

export interface Site {
  offset: number;
  kind: SiteKind;
}

export interface Code {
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
  isTight: boolean;
  dispatches: boolean;
}

/** A switch with more cases than this is taken for an interpreter's. */
const MANY_CASES = 100;
const MEMORY_COPY = 10;

function hasManyCases(brTable: Reader): boolean {
  const labels = new Set<number>();
  brTable.vector(() => labels.add(brTable.u32()));
  return labels.size > MANY_CASES;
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

function addLoops(code: Code, loops: Loop[]): void {
  // What holds for a loop also holds for those around it, and they come earlier.
  for (const { outer, isTight, dispatches } of loops.toReversed()) {
    if (outer) {
      Object.assign(outer, { isTight: outer.isTight && isTight, dispatches: outer.dispatches || dispatches });
    }
  }
  for (const { offset, body, outer, isTight, dispatches } of loops) {
    if (isTight && !outer?.isTight) code.sites.push({ offset, kind: "before tight loop" });
    code.sites.push({ offset: body, kind: isTight ? "tight loop" : dispatches ? "dispatch loop" : "turn" });
  }
  if (!loops.some(({ isTight, dispatches }) => dispatches && !isTight)) return;
  code.sites.push({ offset: code.start, kind: "before dispatch loop" });
  checkEntry(code);
}

/** Reads the rest of `reader` as instructions. */
export function findSites(reader: Reader, isMemory64: boolean[]): Code {
  const code: Code = { start: reader.at, sites: [], calls: [], checksEntry: false };
  const loops: Loop[] = [];
  /** The innermost loop now, and as it was before each open block. */
  let loop: Loop | undefined;
  const blocks: Array<Loop | undefined> = [];
  const afterOpcode = new Reader(reader.bytes);
  while (!reader.isAtEnd) {
    const offset = reader.at;
    const effect = skipInstruction(reader);
    if (effect === "none") continue;
    afterOpcode.at = offset + 1;
    if (effect === "block" || effect === "loop") {
      blocks.push(loop);
      if (effect === "loop") {
        loops.push(loop = { offset, body: reader.at, outer: loop, isTight: true, dispatches: false });
      }
    } else if (effect === "end") {
      loop = blocks.pop();
    } else if (effect === "switch") {
      if (loop) loop.dispatches ||= hasManyCases(afterOpcode);
    } else {
      if (loop) loop.isTight = false;
      if (effect === "call") code.calls.push({ offset, callee: afterOpcode.u32() });
      else if (effect === "indirect call") code.sites.push({ offset, kind: "turn" });
      else if (effect === "slow") code.sites.push({ offset, kind: "slow" });
      else {
        const is64 = effect === "bulk memory" && hasLength64(afterOpcode, isMemory64);
        code.sites.push({ offset, kind: is64 ? "bulk64" : "bulk32" });
      }
    }
  }
  addLoops(code, loops);
  return code;
}
