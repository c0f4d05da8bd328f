import type { Functions, Pointer, Runtime, SymbolTable } from "./runtime.ts";

// Declared here, since a Bun project that installs from git type-checks this file without Deno's types.
declare const Deno: {
  permissions: { querySync(permission: { name: "ffi" }): { state: string; partial: boolean } };
  dlopen(path: string, symbols: object): { symbols: Record<string, Pointer> };
  addSignalListener(name: string, listener: () => void): void;
  removeSignalListener(name: string, listener: () => void): void;
  UnsafeCallback: new (signature: object, body: (argument: number) => number) => { pointer: Pointer };
  UnsafePointer: { create(address: bigint): Pointer; value(pointer: Pointer): bigint };
  UnsafePointerView: {
    getArrayBuffer(pointer: Pointer, bytes: number): ArrayBuffer;
    getCString(pointer: Pointer): string;
  };
};

// A program that ends by an uncaught error gets no "unload".
const ENDINGS = ["unload", "error", "unhandledrejection"];

export const deno: Runtime = {
  // node:worker_threads takes a web Worker for the main thread.
  isMainThread: () => "Window" in globalThis,
  // A permission for some paths only does not cover pointers.
  mayUseFfi() {
    const { state, partial } = Deno.permissions.querySync({ name: "ffi" });
    return state === "granted" && !partial;
  },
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
  pinSignal(name, beforeEnd) {
    const listener = (): void => {};
    const scope = globalThis as unknown as EventTarget;
    Deno.addSignalListener(name, listener);
    for (const ending of ENDINGS) scope.addEventListener(ending, beforeEnd);
    return () => {
      Deno.removeSignalListener(name, listener);
      for (const ending of ENDINGS) scope.removeEventListener(ending, beforeEnd);
    };
  },
  terminationTrap: (body) => new Deno.UnsafeCallback({ parameters: ["i32"], result: "i32" }, body).pointer,

  hoistsReads: false,
  signalsClaimedLate: ["SIGHUP", "SIGINT", "SIGTERM", "SIGUSR1"],
  signalsNeverReleased: ["SIGSTKFLT", "SIGIO"],
  judgesSignalsLate: true,
  releasesSignals: false,
  debuggerSignal: "SIGUSR1",
};
