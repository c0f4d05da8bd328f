// Finds the loops, the calls and the slow instructions in a function's body.
import { Reader } from "./binary.ts";
import { type Effect, skipInstruction } from "./instructions.ts";
import { CALLS, CATCHES, DISPATCHES, Loops } from "./loops.ts";
import type { Site } from "./site.ts";
import { isIndex } from "./types.ts";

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

/** A switch with more cases than this is taken for an interpreter's. */
const MANY_CASES = 100;
const MEMORY_COPY = 10;

function noteSwitch(brTable: Reader, loops: Loops): void {
  const labels = new Set<number>();
  brTable.vector(() => labels.add(brTable.u32()));
  for (const label of labels.add(brTable.u32())) loops.noteBranch(label);
  if (labels.size > MANY_CASES) loops.note(DISPATCHES);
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

/** Reads the rest of `reader` as instructions. */
export function findSites(reader: Reader, isMemory64: boolean[]): Code {
  const code: Code = { start: reader.at, sites: [], calls: [], checksEntry: false };
  const loops = new Loops();
  const immediates = new Reader(reader.bytes);

  /** Returns the traits that the instruction gives to the loops around it. */
  function visit(effect: Effect, offset: number): number | void {
    switch (effect) {
      case "block":
        return loops.openBlock();
      case "try":
        loops.openBlock();
        return CATCHES;
      case "loop":
        return loops.openLoop(offset, reader.at, isIndex(immediates.peek()));
      case "end":
        return loops.close();
      case "branch":
        return loops.noteBranch(immediates.u32(), { offset });
      case "branch if": {
        const label = immediates.u32();
        return loops.noteBranch(label, { offset, label });
      }
      case "branch on type":
        return CATCHES;
      case "switch":
        return noteSwitch(immediates, loops);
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
    loops.note(visit(effect, offset) ?? 0);
  }
  loops.addSites(code.sites);
  if (code.sites.some(({ kind }) => kind === "dispatch loop")) {
    code.sites.push({ offset: code.start, kind: "before dispatch loop" });
    checkEntry(code);
  }
  return code;
}
