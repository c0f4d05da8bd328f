// Reads types. Of all that they say, only the number of a function's parameters matters here.
import { type Reader, unknown } from "./binary.ts";

const [REF_NULL, REF] = [0x63, 0x64];
const [FUNC, STRUCT, ARRAY] = [0x60, 0x5f, 0x5e];
const [SUB, SUB_FINAL, REC] = [0x50, 0x4f, 0x4e];
const EMPTY_BLOCK = 0x40;

/** Types are negative numbers of one byte, and so differ from the index of a defined type. */
export const isIndex = (byte: number): boolean => byte < 0x40 || byte >= 0x80;
/** From exn to noexn. On its own, each also stands for a reference to it. */
const isAbstract = (byte: number): boolean => byte >= 0x69 && byte <= 0x74;
/** The numbers, v128, and the packed i8 and i16. */
const isPlain = (byte: number): boolean => byte >= 0x7b && byte <= 0x7f || byte === 0x77 || byte === 0x78;

export function skipHeapType(reader: Reader): void {
  const byte = reader.peek();
  if (!isIndex(byte) && !isAbstract(byte)) throw unknown("a type", byte);
  reader.skipNumber();
}

export function skipValueType(reader: Reader): void {
  const byte = reader.byte();
  if (byte === REF_NULL || byte === REF) skipHeapType(reader);
  else if (!isPlain(byte) && !isAbstract(byte)) throw unknown("a type", byte);
}

export function skipBlockType(reader: Reader): void {
  const byte = reader.peek();
  if (byte === EMPTY_BLOCK || isIndex(byte)) reader.skipNumber();
  else skipValueType(reader);
}

/** That of a global, or of a field. */
export function skipMutableType(reader: Reader): void {
  skipValueType(reader);
  reader.skip(1);
}

/** Passes the limits of a table or a memory, and returns whether its addresses have 64 bits. */
export function readLimits(reader: Reader): boolean {
  const flags = reader.byte();
  if (flags > 7) throw unknown("limits", flags);
  reader.skipNumber();
  if (flags & 1) reader.skipNumber();
  return (flags & 4) !== 0;
}

function readDefinition(reader: Reader): number {
  let form = reader.byte();
  if (form === SUB || form === SUB_FINAL) {
    reader.vector(() => reader.skipNumber());
    form = reader.byte();
  }
  if (form === FUNC) {
    const parameters = reader.vector(skipValueType);
    reader.vector(skipValueType);
    return parameters;
  }
  if (form === STRUCT) reader.vector(skipMutableType);
  else if (form === ARRAY) skipMutableType(reader);
  else throw unknown("a type", form);
  return 0;
}

/** Reads the type section, and returns how many parameters each type has. */
export function readTypes(reader: Reader): number[] {
  const parameters: number[] = [];
  const readOne = (): void => void parameters.push(readDefinition(reader));
  reader.vector(() => {
    if (reader.peek() !== REC) return readOne();
    reader.skip(1);
    reader.vector(readOne);
  });
  return parameters;
}
