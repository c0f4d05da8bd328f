/*
 * Decides when callbacks run on this thread.
 *
 * Raised sources are collected into a queue, and delivered at a checkpoint or an event-loop turn, but not
 * inside critical() or another callback. Each delivery handles what was queued when it began, so that a
 * flood of raises slows the running code but cannot stall it. What is put off sets the pending word again.
 *
 * checkpoint() lives here, beside its word, because the JITs inline less well across modules.
 */
import { JIT_HOISTS_READS, MORE_RAISED, native } from "../../ffi/mod.ts";
import { Queue } from "./queue.ts";

/** "turn": only from the event loop. "checkpoint": also there, since it may throw. "anywhere": also in signal(). */
export type Timing = "turn" | "checkpoint" | "anywhere";

export interface Source {
  readonly timing: Timing;
  queued: boolean;
  /** Runs the callbacks, if there is anything to run them for. */
  deliver(): void;
}

/** How a checkpoint treats a cancelled scope: `patient` leaves its clean-up some time, `off` only looks. */
export type ScopeMode = "strict" | "patient" | "off";

/** The scopes rest on this module, so they plug themselves in. */
export interface Scopes {
  check(mode: ScopeMode): void;
  /** Whether the error is on its way out to a scope that is still open, and so must not be swallowed. */
  isUnwinding(error: unknown): boolean;
}

// Bounds how often callbacks that raise one another are followed up within one delivery.
const MAX_ROUNDS = 100;

/** Holding the sources here also keeps them from being garbage-collected. */
export const sources = new Map<number, Source>();

export const state = {
  // Whoever raises a depth lowers it in place, since an overflowing stack may have no room for a call.
  criticalDepth: 0,
  callbackDepth: 0,
  /** A checkpoint cleared the pending word, but could not serve everything. */
  putOff: false,
  /** A callback has raised something that could not run inside it. */
  followUp: false,
  /** Changes whenever a source that need not wait for a turn is found raised, or is delivered. */
  raises: 0,
  scopes: undefined as Scopes | undefined,
};

// The real word shadows the inherited one. Unlike a reassigned variable, it is still a constant to the JITs.
const shared: { word: Int32Array } = Object.create({ word: new Int32Array(2) });
const storeFirst = JIT_HOISTS_READS;
const ready = new Queue<Source>();
const readyForTurn = new Queue<Source>();
let context = -1;
let mayHaveDropped = false;

export function useContext(handle: number, word: Int32Array): void {
  context = handle;
  shared.word = word;
}

/**
 * Runs what is waiting on this thread: the callbacks of unblocked Interrupts, of alarms and of
 * BackgroundLoop watchers. Then it throws, if the scope that it is in has been cancelled. With nothing
 * waiting it costs one read of memory.
 *
 * Callbacks do not nest: inside one, a checkpoint serves only the scopes which that callback opened.
 *
 * @example
 * ```ts
 * import { checkpoint, Interrupt } from "evint";
 * import process from "node:process";
 *
 * let done = false;
 * using _hook = new Interrupt({ on: "SIGUSR2", callback: () => done = true });
 * process.kill(process.pid, "SIGUSR2");
 * while (!done) checkpoint();
 * ```
 */
export function checkpoint(): void {
  const word = shared.word;
  // A store that might alias the word keeps the read inside the caller's loop.
  if (storeFirst) word[1] = 0;
  if (word[0] !== 0) serve("strict");
}

/** The slow path of the checks that evint/preempt inserts. */
export function serveInserted(): void {
  serve("patient");
}

export function canRunCallbacks(): boolean {
  return state.criticalDepth === 0 && state.callbackDepth === 0;
}

export function isAnythingPending(): boolean {
  return shared.word[0] !== 0;
}

/** Makes the next checkpoint take its slow path. */
export function markPending(): void {
  shared.word[0] = 1;
}

/** Has the source delivered at the next checkpoint or turn, as a raise would. */
export function schedule(source: Source): void {
  enqueue(source);
  native.evint_context_notify(context);
}

function enqueue(source: Source): void {
  if (source.queued) return;
  (source.timing === "turn" ? readyForTurn : ready).push(source);
  source.queued = true;
}

/** Takes the result of evint_context_collect(). */
function enqueueRaised(first: number): void {
  for (let raised = first; raised >= 0; raised = native.evint_context_next(context)) {
    const source = sources.get(raised & ~MORE_RAISED);
    if (!source) continue;
    enqueue(source);
    if (source.timing !== "turn") state.raises++;
  }
}

function deliverQueued(queue: Queue<Source>, mayThrow: boolean): void {
  for (let left = queue.length; left > 0 && queue.length > 0; left--) {
    const source = queue.shift();
    source.queued = false;
    if (source.timing !== "turn") state.raises++;
    if (mayThrow || source.timing === "anywhere") source.deliver();
    else enqueue(source);
  }
}

function deliverReady(mayThrow: boolean): void {
  try {
    if (mayHaveDropped) requeueAll();
    for (let round = 0; round === 0 || (state.followUp && round < MAX_ROUNDS); round++) {
      state.followUp = false;
      const first = native.evint_context_collect(context);
      // This runs too seldom to be optimised, so the common case is kept to a few calls.
      const only = first < MORE_RAISED && ready.length === 0 ? sources.get(first) : undefined;
      if (only?.timing === "anywhere") {
        state.raises++;
        only.deliver();
      } else {
        enqueueRaised(first);
        deliverQueued(ready, mayThrow);
      }
    }
  } catch (error) {
    // The stack may have overflowed at any call above, so nothing is called here.
    if (error instanceof RangeError) mayHaveDropped = true;
    // The scopes have not had their turn.
    shared.word[0] = 1;
    throw error;
  } finally {
    if (ready.length > 0) native.evint_context_notify(context);
  }
}

function serve(mode: ScopeMode): void {
  if (canRunCallbacks()) {
    deliverReady(true);
  } else {
    enqueueRaised(native.evint_context_collect(context));
    state.putOff = true;
  }
  state.scopes?.check(state.criticalDepth > 0 ? "off" : mode);
}

export function serveTurn(): void {
  try {
    serve("strict");
    deliverQueued(readyForTurn, true);
  } finally {
    if (readyForTurn.length > 0) native.evint_context_notify(context);
  }
}

/** Call it once `callbackDepth` has come down. */
export function afterCallback(): void {
  // An outer callback's scopes may have been put off too, so the flag stands until the outermost ends.
  if (state.putOff) markPending();
  if (state.callbackDepth === 0 && state.criticalDepth === 0) state.putOff = false;
}

/** Runs the callbacks that cannot throw into the caller, if this is a place for callbacks at all. */
export function deliverQuietly(): void {
  if (!canRunCallbacks()) return;
  deliverReady(false);
  // Collecting cleared the word, which a scope may have set.
  markPending();
}

/** After a callback that ran outside a checkpoint: delivers what that callback raised. */
export function followUp(): void {
  if (state.followUp) deliverQuietly();
}

/** Call it once `criticalDepth` has come down. */
export function afterCritical(): void {
  if (state.criticalDepth > 0 || !(state.putOff || isAnythingPending())) return;
  state.putOff = false;
  serve("patient");
}

/** The engine may have terminated any of the above half-way. Delivering too often does no harm. */
export function requeueAll(): void {
  ready.clear();
  readyForTurn.clear();
  for (const source of sources.values()) {
    source.queued = false;
    enqueue(source);
  }
  native.evint_context_notify(context);
  mayHaveDropped = false;
}
