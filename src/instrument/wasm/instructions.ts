// Steps over instructions. It knows WebAssembly 3.0, threads, the legacy exceptions and wide arithmetic.
import { type Reader, unknown } from "./binary.ts";
import { skipBlockType, skipHeapType, skipValueType } from "./types.ts";

/** All that the pass needs to know of an instruction. */
export type Effect =
  | "none"
  | "block"
  | "try"
  | "loop"
  | "end"
  | "branch"
  | "branch if"
  | "branch on type"
  | "switch"
  | "call"
  | "indirect call"
  /** Its time grows with the length on top of the stack, which has the type of a memory's addresses. */
  | "bulk memory"
  /** The same, with a length that is always an i32. */
  | "bulk array"
  /** It may take any time. */
  | "slow";

type Immediate = (reader: Reader) => void;

interface Instruction {
  effect: Effect;
  immediates: Immediate[];
}

const number: Immediate = (reader) => reader.skipNumber();
const bytes = (count: number): Immediate => (reader) => reader.skip(count);
const vectorOf = (item: Immediate): Immediate => (reader) => reader.vector(item);
const byte = bytes(1);

const NAMES_MEMORY = 0x40;

function address(reader: Reader): void {
  const flags = reader.u32();
  if (flags & NAMES_MEMORY) reader.skipNumber();
  // Above the alignment of 16 bytes, other proposals have flags of their own.
  if ((flags & ~NAMES_MEMORY) > 4) throw unknown("a memory access", flags);
  reader.skipNumber();
}

function catchClause(reader: Reader): void {
  const hasTag = reader.byte() < 2;
  if (hasTag) reader.skipNumber();
  reader.skipNumber();
}

/** Each row has the first and last opcode of a range. A later row wins. */
function table(...rows: Array<[number, number, Effect, ...Immediate[]]>): Instruction[] {
  const instructions: Instruction[] = [];
  for (const [first, last, effect, ...immediates] of rows) {
    for (let opcode = first; opcode <= last; opcode++) instructions[opcode] = { effect, immediates };
  }
  return instructions;
}

const PLAIN = table(
  [0x00, 0x01, "none"], // unreachable, nop
  [0x02, 0x04, "block", skipBlockType], // block, if
  [0x03, 0x03, "loop", skipBlockType],
  [0x05, 0x05, "none"], // else
  [0x06, 0x06, "try", skipBlockType],
  [0x07, 0x09, "none", number], // catch, throw, rethrow
  [0x0a, 0x0a, "none"], // throw_ref
  [0x0b, 0x0b, "end"],
  [0x0c, 0x0c, "branch", number],
  [0x0d, 0x0d, "branch if", number],
  [0x0e, 0x0e, "switch", vectorOf(number), number], // br_table
  [0x0f, 0x0f, "none"], // return
  [0x10, 0x12, "call", number], // call, return_call
  [0x11, 0x11, "indirect call", number, number], // call_indirect
  [0x13, 0x13, "indirect call", number, number], // return_call_indirect
  [0x14, 0x15, "indirect call", number], // call_ref, return_call_ref
  [0x18, 0x18, "end", number], // delegate
  [0x19, 0x1b, "none"], // catch_all, drop, select
  [0x1c, 0x1c, "none", vectorOf(skipValueType)], // select with a type
  [0x1f, 0x1f, "try", skipBlockType, vectorOf(catchClause)], // try_table
  [0x20, 0x26, "none", number], // locals, globals, tables
  [0x28, 0x3e, "none", address], // loads and stores
  [0x3f, 0x42, "none", number], // memory.size, memory.grow, integer constants
  [0x43, 0x43, "none", bytes(4)], // f32.const
  [0x44, 0x44, "none", bytes(8)], // f64.const
  [0x45, 0xc4, "none"], // arithmetic
  [0xd0, 0xd0, "none", skipHeapType], // ref.null
  [0xd1, 0xd4, "none"], // ref.is_null, ref.eq, ref.as_non_null
  [0xd2, 0xd2, "none", number], // ref.func
  [0xd5, 0xd6, "branch on type", number], // br_on_null, br_on_non_null
);

const GC = table(
  [0, 1, "none", number], // struct.new
  [2, 5, "none", number, number], // struct.get, struct.set
  [6, 7, "bulk array", number], // array.new
  [8, 8, "none", number, number], // array.new_fixed
  [9, 10, "bulk array", number, number], // array.new_data, array.new_elem
  [11, 14, "none", number], // array.get, array.set
  [15, 15, "none"], // array.len
  [16, 16, "bulk array", number], // array.fill
  [17, 19, "bulk array", number, number], // array.copy, array.init
  [20, 23, "none", skipHeapType], // ref.test, ref.cast
  [24, 25, "branch on type", byte, number, skipHeapType, skipHeapType], // br_on_cast
  [26, 30, "none"], // conversions, i31
);

const MISCELLANEOUS = table(
  [0, 7, "none"], // saturating conversions
  [8, 8, "bulk array", number, number], // memory.init
  [9, 9, "none", number], // data.drop
  [10, 10, "bulk memory", number, number], // memory.copy
  [11, 11, "bulk memory", number], // memory.fill
  [12, 14, "slow", number, number], // table.init, table.copy
  [13, 13, "none", number], // elem.drop
  [15, 17, "slow", number], // table.grow, table.fill
  [16, 16, "none", number], // table.size
  [19, 22, "none"], // wide arithmetic
);

const SIMD = table(
  [0, 11, "none", address], // loads, store
  [12, 13, "none", bytes(16)], // v128.const, shuffle
  [14, 0x113, "none"], // arithmetic, relaxed too
  [21, 34, "none", byte], // extracting and replacing a lane
  [84, 91, "none", address, byte], // loading and storing a lane
  [92, 93, "none", address], // load_zero
);

const ATOMIC = table(
  [0x00, 0x00, "none", address], // notify
  [0x01, 0x02, "slow", address], // wait
  [0x03, 0x03, "none", byte], // fence
  [0x10, 0x4e, "none", address],
);

const FIRST_PREFIX = 0xfb;
const PREFIXED = [GC, MISCELLANEOUS, SIMD, ATOMIC, []];

export function skipInstruction(reader: Reader): Effect {
  const first = reader.byte();
  const isPlain = first < FIRST_PREFIX;
  const opcode = isPlain ? first : reader.u32();
  const instruction = (isPlain ? PLAIN : PREFIXED[first - FIRST_PREFIX])[opcode];
  if (!instruction) throw unknown("an instruction", ...isPlain ? [] : [first], opcode);
  const { effect, immediates } = instruction;
  for (let i = 0; i < immediates.length; i++) immediates[i](reader);
  return effect;
}
