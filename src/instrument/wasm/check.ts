/*
 * The instructions of the inserted checkpoints.
 *
 * WebAssembly cannot read evint's word: that would take a second memory, and Bun moves such a read out of a
 * loop. Calling JavaScript at every turn is far too slow. So the code counts down fuel, and polls when that has
 * run out. The poll says how much to take next.
 *
 * Fuel is kept in a global, which all functions share. A loop that only computes counts in a local and merely
 * stores the result, so that no turn has to wait for the one before. An interpreter's main loop, where even that
 * shows, has fuel of its own.
 *
 * If the poll throws, fuel for one turn is left. So code that catches the error gets it again at the next check,
 * and the check of a loop stands outside every `try` in it.
 */
import { unsigned } from "./binary.ts";
import type { Facts } from "./sections.ts";
import type { SiteKind } from "./sites.ts";

export const [I32, I64] = [0x7f, 0x7e];
const [IF, ELSE, END, CALL, CALL_INDIRECT, DROP, VOID] = [0x04, 0x05, 0x0b, 0x10, 0x11, 0x1a, 0x40];
const BR = 0x0c;
const [LOCAL_GET, LOCAL_SET, LOCAL_TEE, GLOBAL_GET, GLOBAL_SET] = [0x20, 0x21, 0x22, 0x23, 0x24];
const [I32_CONST, I32_EQZ, I32_LE_S, I32_SUB, I32_SHR_U] = [0x41, 0x45, 0x4c, 0x6b, 0x76];
const [I64_CONST, I64_SHR_U, I32_WRAP_I64] = [0x42, 0x88, 0xa7];
const TABLE_SIZE = [0xfc, 16];
const ONE = [I32_CONST, 1];

/** 2048 turns: what an interpreter's loop starts with, and all that a module without evint gets. */
const FIXED_FUEL = [I32_CONST, 0x80, 0x10];
/** 128 turns. An import may sleep or wait for input, and have no checkpoint of its own. */
const IMPORT_COST = [I32_CONST, 0x80, 0x01];
/** Copying 2^8 bytes costs as much as a turn. */
const BULK_SHIFT = 8;

/** What a function with sites gets: fuel for the two kinds of loop, and a scratch value of each width. */
export const ADDED_LOCALS = [[3, I32], [1, I64]];

interface Check {
  instructions: Uint8Array;
  /** The offset of its `if`, which is rarely taken. */
  branch?: number;
}

export type Checks = Record<SiteKind, Check>;

const always = (...instructions: number[]): Check => ({ instructions: Uint8Array.from(instructions) });

function rarely(condition: number[], then: number[]): Check {
  return { ...always(...condition, IF, VOID, ...then, END), branch: condition.length };
}

/** For a function whose added locals start at `local`. */
export function checksFor(local: number, facts: Facts): Checks {
  const [tight, dispatch, scratch32, scratch64] = [0, 1, 2, 3].map((i) => unsigned(local + i));
  const fuel = unsigned(facts.globals);
  const lessOne = (own: number[]): number[] => [LOCAL_GET, own, ONE, I32_SUB, LOCAL_TEE, own].flat();
  /** Leaves the new fuel on the stack. */
  const spend = (turns: number[]): number[] =>
    [GLOBAL_GET, fuel, turns, I32_SUB, LOCAL_TEE, scratch32, GLOBAL_SET, fuel, LOCAL_GET, scratch32].flat();
  // The one turn is stored here, since the call itself may overflow the stack.
  const refill = [...ONE, GLOBAL_SET, ...fuel, CALL, ...unsigned(facts.functions)];
  const refillOwn = (own: number[]): number[] => [ONE, LOCAL_SET, own, refill, LOCAL_SET, own].flat();
  const costing = (turns: number[], first: number[] = []): Check =>
    rarely([...first, ...spend(turns), I32_CONST, 0, I32_LE_S], [...refill, DROP]);
  const bulk = (length: number[], toTurns: number[]): Check =>
    costing([LOCAL_GET, ...length, ...toTurns], [LOCAL_TEE, ...length]);
  return {
    "turn": rarely([...spend(ONE), I32_EQZ], [...refill, DROP]),
    "before tight loop": always(GLOBAL_GET, ...fuel, LOCAL_SET, ...tight),
    "tight loop": rarely(
      [lessOne(tight), GLOBAL_SET, fuel, LOCAL_GET, tight, I32_EQZ].flat(),
      refillOwn(tight),
    ),
    "before dispatch loop": always(...FIXED_FUEL, LOCAL_SET, ...dispatch),
    "dispatch loop": rarely([...lessOne(dispatch), I32_EQZ], refillOwn(dispatch)),
    "import": costing(IMPORT_COST),
    "bulk32": bulk(scratch32, [I32_CONST, BULK_SHIFT, I32_SHR_U]),
    "bulk64": bulk(scratch64, [I64_CONST, BULK_SHIFT, I64_SHR_U, I32_WRAP_I64]),
    "slow": always(...refill, DROP),
  };
}

/** For before a `br_if`. It takes the branch itself, and leaves the original a condition that is never true. */
export function ifBranching({ instructions, branch }: Check, label: number): Check {
  return {
    ...always(IF, VOID, ...instructions, BR, ...unsigned(label + 1), END, I32_CONST, 0),
    branch: branch! + 2,
  };
}

/** The appended global, which holds the fuel. */
export const FUEL_GLOBAL = [I32, 1, ...ONE, END];

/** The body of the appended function. It returns the new fuel, and goes on unasked while the table is empty. */
export function pollBody({ types, tables, globals }: Facts): number[] {
  const [type, table, fuel] = [types, tables, globals].map(unsigned);
  const ask = [I32_CONST, 0, CALL_INDIRECT, ...type, ...table];
  const refill = [...TABLE_SIZE, ...table, IF, I32, ...ask, ELSE, ...FIXED_FUEL, END];
  return [0, ...refill, GLOBAL_SET, ...fuel, GLOBAL_GET, ...fuel, END];
}
