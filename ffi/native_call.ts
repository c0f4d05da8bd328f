import { addressOf, binding, type NativeLibrary, type Pointer } from "./mod.ts";

/** A C function together with its `void *` argument. */
export interface NativeCall {
  /** The function, in the form that the running runtime's FFI takes. */
  readonly func: Pointer;
  /** Its first argument, in the same form. It is a token, and points to nothing. */
  readonly arg: Pointer;
  /** `func` as a number, for Workers and for other FFI libraries. */
  readonly funcAddress: bigint;
  /** `arg` as a number. */
  readonly argAddress: bigint;
}

export function nativeCall(name: keyof NativeLibrary, token: bigint): NativeCall {
  const funcAddress = addressOf(name);
  return Object.freeze({
    func: binding.toPointer(funcAddress),
    arg: binding.toPointer(token),
    funcAddress,
    argAddress: token,
  });
}
