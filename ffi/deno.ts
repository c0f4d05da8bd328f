import { ABI } from "./constants.ts";
import type { Functions, Pointer, Runtime, SymbolTable, Trap } from "./runtime.ts";

// Declared here, since a Bun project that installs from git type-checks this file without Deno's types.
declare const Deno: {
  mainModule?: string;
  build: { env?: string };
  permissions: {
    querySync(permission: { name: string; path?: string }): { state: string; partial: boolean };
  };
  dlopen(path: string, symbols: object): { symbols: Record<string, Pointer> };
  addSignalListener(name: string, listener: () => void): void;
  removeSignalListener(name: string, listener: () => void): void;
  internal: symbol;
  test?: { afterEach?(hook: () => void): void };
  UnsafePointer: { create(address: bigint): Pointer; value(pointer: Pointer): bigint };
  UnsafePointerView: {
    getArrayBuffer(pointer: Pointer, bytes: number): ArrayBuffer;
    getCString(pointer: Pointer): string;
  };
};

const SEEN = Symbol.for(`evint.seen.${ABI}`);

/** Any of these will do. There are several since a DOM for tests replaces some. */
const TRAPS = ["DOMPointReadOnly", "DOMPoint", "DOMRectReadOnly", "DOMRect", "ImageData"];

function findTrap(): Trap | undefined {
  const isNative = (name: string) =>
    `${Reflect.get(globalThis, name)}` === `function ${name}() { [native code] }`;
  const name = TRAPS.find(isNative);
  return name && Reflect.get(globalThis, name);
}

/** Deno holds one resource for each signal that has listeners. Only its internals tell, and those may go. */
function countResources(): number {
  return Object.keys(Reflect.get(Deno, Deno.internal)?.core?.resources?.() ?? {}).length;
}

export const deno: Runtime = {
  // node:worker_threads takes a web Worker for the main thread.
  isMainThread: () => "Window" in globalThis,
  // A permission for some paths only does not cover pointers.
  mayUseFfi() {
    const { state, partial } = Deno.permissions.querySync({ name: "ffi" });
    return state === "granted" && !partial;
  },
  isOnMusl: () => Deno.build.env === "musl",
  mayRead: (path) => Deno.permissions.querySync({ name: "read", path }).state === "granted",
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
  pinSignal(name, listener) {
    Deno.addSignalListener(name, listener);
    return () => Deno.removeSignalListener(name, listener);
  },
  // Deno has no event for this. process.on() goes through the same two functions.
  observeSignalListeners(observer) {
    const { addSignalListener, removeSignalListener } = Deno;
    Deno.addSignalListener = (name, listener) => {
      if (typeof listener === "function") observer(name, listener, true);
      addSignalListener(name, listener);
    };
    Deno.removeSignalListener = (name, listener) => {
      removeSignalListener(name, listener);
      observer(name, listener, false);
    };
  },
  hasSignalListener(name) {
    const before = countResources();
    const unpin = deno.pinSignal!(name, () => {});
    const after = countResources();
    unpin();
    return before > 0 && after === before;
  },
  terminationTrap: findTrap,
  // The mark is on `Deno` because a node:vm context has its own globals, but has to borrow that object.
  isNewProgram: () => !(SEEN in Deno) && Reflect.defineProperty(Deno, SEEN, { value: true }),
  // A Worker has only the second.
  mainModule: () => Deno.mainModule ?? Reflect.get(globalThis, "location")?.href,
  // It is called on import, which has to succeed on Node.js too.
  afterEachTest: (hook) => "Deno" in globalThis && Deno.test?.afterEach?.(hook),

  hoistsReads: false,
  skipsPolls: true,
  dispatchesErrorEvents: true,
  forwardsWithoutContext: false,
  reportsListenerRemoval: true,
  // Deno.exit() gives `process` no "exit", and a program that ends by an uncaught error gets no "unload".
  endingEvents: ["unload", "error", "unhandledrejection"],
  signalsClaimedLate: ["SIGHUP", "SIGINT", "SIGTERM", "SIGUSR1"],
  signalsClaimedTogether: ["SIGHUP", "SIGINT", "SIGTERM"],
  signalsNeverReleased: ["SIGSTKFLT", "SIGIO"],
  judgesSignalsLate: true,
  releasesSignals: false,
  restartNotice: { signal: "SIGTERM", thread: "notify-rs" },
  debuggerSignal: "SIGUSR1",
};
