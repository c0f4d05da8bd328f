// Finds the places in a function's code that use up fuel.
import { Reader } from "./binary.ts";
import { type Effect, skipInstruction } from "./instructions.ts";

export type SiteKind =
  /** The start of a function that calls, and so may recurse. */
  | "entry"
  /** The start of a loop's body, with a call or something slow in it. */
  | "loop"
  /** The same, where the loop only computes. */
  | "tight loop"
  /** Just before an instruction whose length is an i32, or an i64. */
  | "bulk32"
  | "bulk64"
  /** Just before an instruction that may take any time. */
  | "slow";

export interface Site {
  offset: number;
  kind: SiteKind;
}

const MEMORY_COPY = 10;

/** `instruction` starts with a memory.copy, whose length has the narrower type of two, or a memory.fill. */
function hasLength64(instruction: Uint8Array, isMemory64: boolean[]): boolean {
  const reader = new Reader(instruction.subarray(1));
  const isCopy = reader.u32() === MEMORY_COPY;
  return isMemory64[reader.u32()] && (!isCopy || isMemory64[reader.u32()]);
}

/** Reads the rest of `reader` as instructions. The sites come in order. */
export function findSites(reader: Reader, isMemory64: boolean[]): Site[] {
  const entry: Site = { offset: reader.at, kind: "entry" };
  const sites: Site[] = [];
  /** The open blocks. A loop is there with its site, and with how much slow work had come before it. */
  const blocks: Array<[Site, number] | undefined> = [];
  let slowWork = 0;
  let calls = false;
  while (!reader.isAtEnd) {
    const offset = reader.at;
    const effect: Effect = skipInstruction(reader);
    if (effect === "none") continue;
    if (effect === "block") {
      blocks.push(undefined);
    } else if (effect === "loop") {
      sites.push({ offset: reader.at, kind: "tight loop" });
      blocks.push([sites.at(-1)!, slowWork]);
    } else if (effect === "end") {
      const loop = blocks.pop();
      if (loop && loop[1] < slowWork) loop[0].kind = "loop";
    } else {
      slowWork++;
      const is64 = effect === "bulk memory" && hasLength64(reader.bytes.subarray(offset), isMemory64);
      if (effect === "call") calls = true;
      else sites.push({ offset, kind: effect === "slow" ? "slow" : is64 ? "bulk64" : "bulk32" });
    }
  }
  return calls ? [entry, ...sites] : sites;
}
