// The first of three interfaces that deno/ and bun/ implement: what evint needs of the process and the engine.

/** Decides whether it keeps the process running. */
export interface Wakeup {
  ref(): unknown;
  unref(): unknown;
}

export interface Host {
  /** It never prompts. */
  mayRead(path: string): boolean;
  /** Call it once, and only from a preload: it loads built-in modules. */
  takeSystem(): System;

  /** Has the event loop read a socket, and call `onData` after each read. The result is not ref'ed. */
  readSocket(fd: number, onData: () => void): Wakeup;
  /** Calls `fn` in each turn, until the result is called, if turns can pass without that socket being read. */
  onUnpolledTurns(fn: () => void): () => void;
  /** Calls `fn` once the runtime has run its immediates and its timers, and has looked at all its sockets. */
  afterPoll(fn: () => void): void;
  /** Whether a test's fake timers have stopped even the `performance.now` that was taken beforehand. */
  hasFakeClock(): boolean;

  /** Whether the engine searches only for what stands between two `.*`, and widens that to the line. */
  readonly skipsLeadingDots: boolean;

  /** Call it before `callWithin`, and before starting a clock: the first time takes milliseconds. */
  prepareTimeLimits(): void;
  /**
   * Has the engine terminate `fn`, which must not throw, after `timeout` whole milliseconds. Returns whether a
   * termination has struck it, even if it went on afterwards.
   */
  callWithin(timeout: number, fn: () => void, clock: () => number): boolean;
  /** Calls `hook` after each test, if the test runner's own timeout can terminate one. */
  afterEachTest(hook: () => void): void;

  /** Call it once. From then on the filter comes before all listeners for uncaught errors and rejections. */
  filterUncaught(filter: UncaughtFilter): void;
  /** Lets the filter tell whose rejection it has, if that is of the running code or of what this starts. */
  traceRejections(): void;

  /** Call it once. From then on `detach` runs the events of sockets, if they would be in their opener's context. */
  detachSockets(detach: <T>(fn: () => T) => T): void;
  /** Whether its body is a stream that evint may read. Asking for `body` would make one, and slow every plain response down. */
  hasStreamedBody(response: Response): boolean;
  /**
   * Call it once, before a server is started. Where a server has handlers for all its WebSockets, `wrapperFor` gets
   * its `fetch` and its routes, and may return what is to call them.
   */
  prepareServers(wrapperFor: (fetch: object) => SocketWrapper | undefined): void;

  /** Reports the ways of ending that `process` does not, until the result is called. */
  watchEnding(listener: (ending: "error" | "exit") => void): () => void;
  /** Whether the thread may have run another program before. True only once for each `key`. */
  isNewProgram(key: string): boolean;
  /** Keeps evint's modules from being evaluated anew in this realm. Each entry point calls it last. */
  surviveReloads(): void;
}

export type SocketWrapper = (event: string, handle: () => unknown) => unknown;

export interface UncaughtFilter {
  /** Whether the program is to hear nothing of it. The failure of the main module is fatal all the same. */
  ignores(error: unknown): boolean;
  /** Stops ignoring it. Returns whether it was ignored. */
  release(error: unknown): boolean;
  /** An ignored error has rejected a promise. The async context is that of the code which it has ended. */
  onRejection(error: Error): void;
}

/**
 * What the preloads take from the process. Their hooks run in the middle of tests, which must neither see
 * evint's calls nor break them. So these go on working when the originals are mocked. None prompts.
 */
export interface System {
  readonly files: Files;
  mayWrite(path: string): boolean;
  /** Reads a file of an npm package, even when a test has given up its permissions. */
  readPackageFile(path: string): string;
  environmentVariable(name: string): string | undefined;
  /** The effective one, if the program may know it. */
  permittedUserId(): number | undefined;
  /** Picks the runtime's own from the process's arguments. */
  ownArguments(all: string[]): string[];
  createHash(algorithm: string): Hash;
  fileURLToPath(url: string | URL): string;
  pathToFileURL(path: string): URL;
}

export interface Hash {
  update(data: string | Uint8Array): Hash;
  digest(encoding: "hex"): string;
}

export interface FileStatus {
  size: number;
  atime: Date | null;
  mtime: Date | null;
  mode: number | null;
  uid: number | null;
}

/** All of these throw on failure. */
export interface Files {
  read(path: string): string;
  readBytes(path: string): Uint8Array<ArrayBuffer>;
  /** For its owner alone. It must not exist yet. */
  create(path: string, content: Uint8Array): void;
  /** For its owner alone, with its parents. It may exist. */
  createFolder(path: string): void;
  rename(from: string, to: string): void;
  remove(path: string): void;
  list(folder: string): string[];
  stat(path: string): FileStatus;
}
