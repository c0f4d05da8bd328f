// The third interface: the hooks that the preloads put into the runtime, and all that those are handed from above.
import type { Callable } from "../common/patch.ts";
import type { Dialect, Imports } from "../common/sources.ts";

export interface Loader {
  /** Feeds the rewriter the modules that are loaded from now on. */
  hookModules(rewriter: Rewriter): void;
  /** The tool that is running, if it needs files to run exactly as they are written. */
  findTool(): Tool | undefined;
  /** Passes each function through `wrap` that the program makes callable from C. */
  wrapNativeCallbacks(wrap: (fn: Callable) => Callable): void;
  /** Call it after patching a built-in module, so that named imports get the patches too. */
  refreshImports(name: string): void;
  /** The object of which `vm.runInNewContext` would make a context, given a sandbox that is one already. */
  reusedSandbox(sandbox: object): object;
  /** The options with which a function of `vm.compileFunction` sees these lexical bindings of its context. */
  withContextBindings(options: import("node:vm").CompileFunctionOptions, bindings: object): object;
  // Few programs need these two, so they are loaded apart.
  loadWorkerHooks(): Promise<{ hookWorkers(parent: WorkerParent): void }>;
  loadTestRunner(): Promise<TestRunner>;
}

export interface TestRunner {
  /** Whether the runtime's own runner is in charge of this process. */
  isRunning(): boolean;
  /** The command that starts it. */
  readonly COMMAND: string;
  limitTests(limits: TestLimits): void;
}

export interface Tool {
  name: string;
  /** Whether this process is to say so: of a tool's several processes, one speaks for all. */
  speaks: boolean;
  /** It is not asked about packages, with which no tool deals. */
  needs(module: string): boolean;
}

/** Chooses, transforms and caches modules. */
export interface Rewriter {
  /** Whether WebAssembly is meant to have checkpoints, so that a file that the runtime loads needs a notice. */
  readonly expectsWasm: boolean;
  /** It also notes that the module has been seen, and logs why it is skipped. */
  wants(name: string): boolean;
  /** Why a tool needs it left alone, if one does. */
  reasonOfTool(name: string): string | undefined;
  /** Whether `wants` has been asked about it. */
  hasSeen(name: string): boolean;
  /** The source with the checkpoints that it needs, if any. Never throws: it warns, and returns undefined. */
  rewrite(name: string, source: string, options: RewriteOptions): string | undefined;
  /** Puts `text`, which has no line break, at the very start, and keeps an inline source map true. */
  withPrefix(source: string, text: string): string;
  /** Parses the source, or has the cache answer. Undefined if it cannot be parsed. */
  ask<Q extends keyof Answers>(question: Q, source: string, dialect: Dialect): Answers[Q] | undefined;
}

export interface Answers {
  /** Whether it has syntax that only an ES module may have. */
  isModule: boolean;
  /** Whether a comment exempts the whole file. */
  isExempt: boolean;
  needsChecks: boolean;
  imports: Imports;
}

export interface RewriteOptions {
  dialect: Dialect;
  /** No check may go into one of these, whose ends count too. */
  spared?: ReadonlyArray<{ start: number; end: number }>;
  preparation?: Preparation;
  /** Why the source must stay as it is. That is worth a warning only if it needs checkpoints. */
  objection?: string;
}

/** A step before the transform, to be skipped when the cache has the result. */
export interface Preparation {
  /** Stands for all that `apply` depends on, besides the source. */
  key: string;
  apply(): string;
}

/** A thread that starts Workers. */
export interface WorkerParent {
  readonly rewriter: Rewriter;
  /** The text of an async expression that gives a Worker this thread's options, and yields a `WorkerChild`. */
  inheritCall(): string;
  /** Why no Worker can run that text, if none can. */
  readonly objection: string | undefined;
  /** Gives checkpoints to a module that is no file. */
  rewriteInline(text: string, dialect?: Dialect): string;
  isOwnWorker(worker: object): boolean;
}

/** A Worker that has inherited. */
export interface WorkerChild extends Pick<WorkerParent, "rewriter" | "rewriteInline"> {
  /** Runs it with checkpoints, and with an `import()` that works as in a module of that name. */
  runScript(text: string, filename: string): void;
  /** Calls `look` every few milliseconds while the thread is busy, inside critical() and callbacks too. */
  whileBusy(look: () => void): void;
}

/** A test's or a hook's function. */
export type Body = (this: unknown, ...args: unknown[]) => unknown;

/** Each of the first three gives a stand-in for a function, which has a time limit. */
export interface TestLimits {
  /** If it declares a parameter at `doneIndex`, that is a callback which says when it is done. */
  hook(fn: Body, timeout: number, doneIndex?: number): Body;
  /** For a hook whose first argument runs the test. */
  aroundHook(fn: Body, timeout: number): Body;
  /** For a runner whose own timeout has been put off: this one also fails a test that merely waits. */
  test(fn: Body, timeout: number): Body;
  /** For a runner that reports the test's errors by itself. `hasSeenStop` tells whether one was a stop. */
  runTest(run: () => Promise<void>, timeout: number, hasSeenStop: () => boolean): Promise<void>;
  /** Call it after a test that the runner may have terminated. */
  forgetTests(): void;
  /** A stand-in for node:test. require() gets it from now on, and imports are up to the caller. */
  replaceNodeTest(): () => object;
}
