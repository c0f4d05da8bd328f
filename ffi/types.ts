import type { SYMBOLS } from "./symbols.ts";

/** The running runtime's own pointer value: what its FFI takes for a pointer or a function. */
// deno-lint-ignore no-explicit-any
export type Pointer = any;

interface NativeTypes {
  i32: number;
  f64: number;
  u64: bigint;
  pointer: Pointer;
  buffer: Uint8Array | Int32Array | Float64Array;
  void: void;
}

type NativeType = keyof NativeTypes;
type Arguments<P extends readonly NativeType[]> = { -readonly [I in keyof P]: NativeTypes[P[I]] };

export type SymbolTable = Record<
  string,
  { readonly parameters: readonly NativeType[]; readonly result: NativeType }
>;

export type Functions<T extends SymbolTable> = {
  readonly [N in keyof T]: (...args: Arguments<T[N]["parameters"]>) => NativeTypes[T[N]["result"]];
};

export type NativeLibrary = Functions<typeof SYMBOLS>;

/** A runtime's FFI. */
export interface Binding {
  /** It never prompts. */
  mayUseFfi(): boolean;
  /** Whether it runs on musl rather than glibc. It is asked only on Linux, and needs no permission. */
  isOnMusl(): boolean;
  /** Only where `process.env` is more than the real environment, and needs no permission. */
  ownVariable?(name: string): string | undefined;
  /** Throws unless the library loads and has every symbol. It is never unloaded. */
  open<T extends SymbolTable>(path: string, symbols: T): Functions<T>;
  addressOfSymbol(path: string, name: string): bigint;
  toPointer(address: bigint): Pointer;
  /** `undefined` for a value that is no pointer. */
  toAddress(pointer: unknown): bigint | undefined;
  view(pointer: Pointer, bytes: number): ArrayBuffer;
  readString(pointer: Pointer): string;
  /** Whether the JIT may lift a plain read of native memory out of a loop that stores to no typed array. */
  readonly hoistsReads: boolean;
}
