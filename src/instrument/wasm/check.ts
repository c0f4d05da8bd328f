/*
 * The instructions of the inserted checkpoints.
 *
 * WebAssembly cannot read evint's word: that would take a second memory, and Bun moves such a read out of a
 * loop. Calling JavaScript at every turn is far too slow. So the code counts down fuel, and polls when that has
 * run out. The poll says how much to take next.
 *
 * Fuel is kept in a global, which all functions share. A loop that only computes would be slowed by that, and
 * counts in a local instead. If the poll throws, the fuel stays empty. So code that catches the error gets it
 * again at the very next check, and the check of a loop stands outside every `try` in it.
 */
import { unsigned } from "./binary.ts";
import type { Facts } from "./sections.ts";
import type { SiteKind } from "./sites.ts";

export const [I32, I64] = [0x7f, 0x7e];
const [IF, ELSE, END, CALL, CALL_INDIRECT, DROP, VOID] = [0x04, 0x05, 0x0b, 0x10, 0x11, 0x1a, 0x40];
const [LOCAL_GET, LOCAL_SET, LOCAL_TEE, GLOBAL_GET, GLOBAL_SET] = [0x20, 0x21, 0x22, 0x23, 0x24];
const [I32_CONST, I32_LE_S, I32_SUB, I32_SHR_U] = [0x41, 0x4c, 0x6b, 0x76];
const [I64_CONST, I64_SHR_U, I32_WRAP_I64] = [0x42, 0x88, 0xa7];
const TABLE_SIZE = [0xfc, 16];

/**
 * 2048 turns: what a new instance starts with, and the tight loops of each call. A call that needs fewer never
 * polls, and only its caller counts it.
 */
const FIRST_FUEL = [I32_CONST, 0x80, 0x10];
/** Copying 2^8 bytes costs as much as a turn. */
const BULK_SHIFT = 8;

/** The locals that a function with sites gets: its own fuel, and a scratch value of each width. */
export const ADDED_LOCALS = [[2, I32], [1, I64]];

export interface Check {
  code: Uint8Array;
  /** The offset of its `if`, which is rarely taken. */
  branch?: number;
}

function pollingIf(condition: number[], then: number[]): Check {
  const test = [...condition, I32_CONST, 0, I32_LE_S];
  return { code: Uint8Array.from([...test, IF, VOID, ...then, END]), branch: test.length };
}

/** The checks for a function whose added locals start at `local`. "prologue" is for one with tight loops. */
export function checksFor(local: number, facts: Facts): Record<SiteKind | "prologue", Check> {
  const [ownFuel, scratch32, scratch64] = [local, local + 1, local + 2].map(unsigned);
  const fuel = unsigned(facts.globals);
  const poll = [CALL, ...unsigned(facts.functions)];
  const lessOne = [I32_CONST, 1, I32_SUB];
  const shared = pollingIf(
    [GLOBAL_GET, ...fuel, ...lessOne, LOCAL_TEE, ...scratch32, GLOBAL_SET, ...fuel, LOCAL_GET, ...scratch32],
    [...poll, DROP],
  );
  const charge = (scratch: number[], toTurns: number[]): Check => {
    const operands = [LOCAL_TEE, ...scratch, GLOBAL_GET, ...fuel, LOCAL_GET, ...scratch, ...toTurns];
    return { code: Uint8Array.from([...operands, I32_SUB, GLOBAL_SET, ...fuel]) };
  };
  return {
    "prologue": { code: Uint8Array.from([...FIRST_FUEL, LOCAL_SET, ...ownFuel]) },
    "entry": shared,
    "loop": shared,
    "tight loop": pollingIf(
      [LOCAL_GET, ...ownFuel, ...lessOne, LOCAL_TEE, ...ownFuel],
      [...poll, LOCAL_SET, ...ownFuel],
    ),
    "bulk32": charge(scratch32, [I32_CONST, BULK_SHIFT, I32_SHR_U]),
    "bulk64": charge(scratch64, [I64_CONST, BULK_SHIFT, I64_SHR_U, I32_WRAP_I64]),
    "slow": { code: Uint8Array.from([I32_CONST, 0, GLOBAL_SET, ...fuel]) },
  };
}

/** The appended global, which holds the fuel. */
export const FUEL_GLOBAL = [I32, 1, ...FIRST_FUEL, END];

/** The body of the appended function. It returns the new fuel, and goes on unasked while the table is empty. */
export function pollBody({ types, tables, globals }: Facts): number[] {
  const [type, table, fuel] = [types, tables, globals].map(unsigned);
  const ask = [I32_CONST, 0, CALL_INDIRECT, ...type, ...table];
  const refill = [...TABLE_SIZE, ...table, IF, I32, ...ask, ELSE, ...FIRST_FUEL, END];
  return [0, ...refill, GLOBAL_SET, ...fuel, GLOBAL_GET, ...fuel, END];
}
