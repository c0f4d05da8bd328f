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

/** Native code that calls `valueOf`, and throws an ordinary error if that is terminated. */
export type Trap = new (number: { valueOf(): number }, other: number) => unknown;

/** All that differs between Deno and Bun, apart from how they load modules (src/preempt). */
export interface Runtime {
  isMainThread(): boolean;
  /** These two never prompt. */
  mayUseFfi(): boolean;
  mayRead(path: string): boolean;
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
  /**
   * Only where the runtime has signal listeners besides those of `process`. Adds one, which
   * removeAllListeners() leaves alone, and returns the function that removes it.
   */
  pinSignal?(name: string, listener: () => void): () => void;
  /**
   * Only with `pinSignal`. From now on, reports each such listener that this thread is about to add, or has
   * removed.
   */
  observeSignalListeners?(observer: (name: string, listener: unknown, added: boolean) => void): void;
  /** Only with `pinSignal`. Whether this thread is known to have such a listener. */
  hasSignalListener?(name: string): boolean;
  /** Only where a node:vm timeout can outlive its script. Undefined if the program has replaced them all. */
  terminationTrap?(): Trap | undefined;
  /** Only where a test's fake timers stop even the `performance.now` that was taken beforehand. */
  hasFakeClock?(): boolean;
  /**
   * Only where one thread runs programs one after another, each in an engine of its own. True at the first
   * call in a program, whichever copy of evint makes it.
   */
  isNewProgram?(): boolean;
  /** Only where the failure of the thread's main module looks like any unhandled rejection. Gives its URL. */
  mainModule?(): string | undefined;
  /** Only where the test runner's timeout terminates a test. Outside a test run it does nothing. */
  afterEachTest?(hook: () => void): void;

  /** Whether the JIT may lift a plain read of native memory out of a loop that stores to no typed array. */
  readonly hoistsReads: boolean;
  /** Whether its event loop can take many turns without polling, while it has immediates to run. */
  readonly skipsPolls: boolean;
  /** Whether uncaught errors and unhandled rejections go through `dispatchEvent` on the global object. */
  readonly dispatchesErrorEvents: boolean;
  /** Whether a rejection that the engine passes on, as for Promise.all(), is reported in no async context. */
  readonly forwardsWithoutContext: boolean;
  /** Whether `process` emits "removeListener". */
  readonly reportsListenerRemoval: boolean;
  /** The global events for the ways of ending that `process` does not report. */
  readonly endingEvents: readonly string[];
  /** Signals for which the runtime installs a handler of its own, some time after it has started. */
  readonly signalsClaimedLate: readonly string[];
  /** Signals for which it does so as soon as any signal gets a listener. */
  readonly signalsClaimedTogether: readonly string[];
  /** Signals whose earlier action does not come back once they have had a listener. */
  readonly signalsNeverReleased: readonly string[];
  /**
   * Whether it looks for a listener only later, on a thread of its own, and without one takes the default
   * action.
   */
  readonly judgesSignalsLate: boolean;
  /** Whether its handler is meant to go when a signal loses its last listener on the main thread. */
  readonly releasesSignals: boolean;
  /** The signal of which its watch mode tells listeners without sending it, and a thread that it has then. */
  readonly restartNotice?: { readonly signal: string; readonly thread: string };
  /** A signal on which the runtime's handler opens the debugger, whoever else listens. */
  readonly debuggerSignal?: string;
}
