import type { Binding, Functions, Pointer, SymbolTable } from "./types.ts";

// Declared here, since a Bun project that installs from git type-checks this file without Deno's types.
declare const Deno: {
  build: { env?: string };
  permissions: {
    querySync(permission: { name: string }): { state: string; partial: boolean };
  };
  dlopen(path: string, symbols: object): { symbols: Record<string, Pointer> };
  UnsafePointer: { create(address: bigint): Pointer; value(pointer: Pointer): bigint };
  UnsafePointerView: {
    getArrayBuffer(pointer: Pointer, bytes: number): ArrayBuffer;
    getCString(pointer: Pointer): string;
  };
};

export const deno: Binding = {
  // A permission for some paths only does not cover pointers.
  mayUseFfi() {
    const { state, partial } = Deno.permissions.querySync({ name: "ffi" });
    return state === "granted" && !partial;
  },
  isOnMusl: () => Deno.build.env === "musl",
  open: <T extends SymbolTable>(path: string, symbols: T) =>
    Deno.dlopen(path, symbols).symbols as Functions<T>,
  addressOfSymbol: (path, name) =>
    Deno.UnsafePointer.value(Deno.dlopen(path, { address: { name, type: "pointer" } }).symbols.address),
  toPointer: (address) => Deno.UnsafePointer.create(address),
  toAddress(pointer) {
    if (pointer === null) return 0n;
    // Given an ordinary object, UnsafePointer.value() throws.
    try {
      return typeof pointer === "object" && !ArrayBuffer.isView(pointer)
        ? Deno.UnsafePointer.value(pointer)
        : undefined;
    } catch {
      return undefined;
    }
  },
  view: (pointer, bytes) => Deno.UnsafePointerView.getArrayBuffer(pointer, bytes),
  readString: (pointer) => Deno.UnsafePointerView.getCString(pointer),
  hoistsReads: false,
};
