// Checks an option that names a C function for evint to call.
import { binding, load, type Pointer } from "../../ffi/mod.ts";
import { knownOptions, wrongType, wrongValue } from "./validate.ts";

export interface ForeignCall {
  func: Pointer | bigint;
  arg?: Pointer | bigint;
}

/** Those of a NativeCall, so that an Interrupt's `signalFunc`, say, can be given as it is. */
const KEYS = ["func", "arg", "funcAddress", "argAddress"];

function pointer(name: string, value: unknown): Pointer {
  const address = typeof value === "bigint" ? value : binding.toAddress(value);
  if (address === undefined) throw wrongType(name, "a pointer or a bigint", value);
  const result = BigInt.asUintN(64, address) === address ? binding.toPointer(address) : undefined;
  if (binding.toAddress(result) !== address) throw wrongValue(name, "an address", value);
  return result;
}

export function foreignCall(name: string, call: ForeignCall): { func: Pointer; arg: Pointer } {
  const native = load();
  const func = pointer(`${name}.func`, knownOptions(call, KEYS, name).func);
  const arg = pointer(`${name}.arg`, call.arg ?? null);
  if (func && native.evint_may_be_function(func)) return { func, arg };
  throw wrongValue(`${name}.func`, "the address of a C function", binding.toAddress(func));
}
