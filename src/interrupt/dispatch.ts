/*
 * Decides when callbacks run on this thread.
 *
 * No other thread can run JavaScript here, so the thread has to come and ask: at a checkpoint while it is
 * busy, and at a turn of its event loop while it is idle. Either way it collects the raised interrupts from
 * the native queue, and delivers each to its source. Inside critical() or another callback it only collects
 * them.
 *
 * Delivering until nothing is left would let a flood of raises stall the running code for good. So a delivery
 * collects once, and again only for what its own callbacks have raised. The rest sets the pending word again.
 */
import { JIT_HOISTS_READS, MORE_RAISED, native } from "../../ffi/mod.ts";
import { Queue } from "../common/queue.ts";
import { currentOwner, runDetached } from "./async_context.ts";
import { askMonitors, type Place } from "./monitors.ts";
import {
  canRunCallbacks,
  isAnythingPending,
  markPending,
  notifyThread,
  pending,
  thisThread,
} from "./thread_state.ts";

/**
 * Where a source may be delivered.
 * - "turn": only from the event loop.
 * - "checkpoint": also at checkpoints. It may throw, and the error then comes out of the checkpoint.
 * - "anywhere": also in calls that must not throw, such as `signal()`.
 */
export type Timing = "turn" | "checkpoint" | "anywhere";

/** The JavaScript end of a native interrupt, which is a Receiver, or else a DeferredCall. */
export interface Source {
  readonly timing: Timing;
  queued: boolean;
  /** Runs the callbacks, if there is anything to run them for. */
  deliver(): void;
  /**
   * Called after a forced stop (src/scope/force), to put in order whatever state that may have left half
   * changed.
   */
  readonly recover: (() => void) | undefined;
}

// Bounds how often callbacks that raise one another are followed up within one delivery.
const MAX_ROUNDS = 100;

/** The open sources, by native handle. Being held here also keeps them from being garbage-collected. */
export const sources = new Map<number, Source>();

// checkpoint() uses these copies because V8 checks an imported name at each use, and a module constant never.
const shared = pending;
const storeFirst = JIT_HOISTS_READS;

/** Collected, and waiting to be delivered. */
const ready = new Queue<Source>();
const readyForTurn = new Queue<Source>();
let mayHaveDropped = false;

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
  // Bun's JIT would read the word once, ahead of the caller's loop. It cannot, past a store that might change
  // it.
  if (storeFirst) word[1] = 0;
  if (word[0] !== 0) serve("explicit", checkpoint);
}

/** The slow path of the checks that evint/preempt inserts. */
export function serveInserted(dependency?: string, entry: Place["entry"] = serveInserted): void {
  serve("inserted", entry, dependency);
}

/** What the event loop calls when it has been woken. */
export function serveTurn(): void {
  try {
    serve("turn", serveTurn);
    deliverQueued(readyForTurn, true);
  } finally {
    if (readyForTurn.length > 0) notifyThread();
  }
}

// The usual case is kept this small on purpose. With the rest in here, a raise takes half as long again on V8.
function serve(kind: Place["kind"], entry: Place["entry"], dependency?: string): void {
  if (thisThread.isWatched || !canRunCallbacks()) return serveInFull({ kind, entry, dependency });
  deliverReady(true);
  // A callback has added the first monitor, and the word may have been set for that and cleared since.
  if (thisThread.isWatched) shared.word[0] = 1;
}

function serveInFull(place: Place): void {
  try {
    if (canRunCallbacks()) {
      deliverDetached(true);
    } else {
      enqueueRaised(thisThread.context!.collect());
      thisThread.deferred = true;
    }
    askMonitors(place);
  } catch (error) {
    // The next checkpoint asks the monitors again. After a stack overflow there may be no room for a call.
    shared.word[0] = 1;
    throw error;
  }
}

function deliverDetached(mayThrow: boolean): void {
  if (currentOwner()) runDetached(deliverReady, mayThrow);
  else deliverReady(mayThrow);
}

function deliverReady(mayThrow: boolean): void {
  try {
    if (mayHaveDropped) requeueAll();
    for (let round = 0; round === 0 || (thisThread.followUp && round < MAX_ROUNDS); round++) {
      thisThread.followUp = false;
      const first = thisThread.context!.collect();
      // The usual case is one raised Interrupt. It skips `ready`, since in a program with few raises this
      // code stays unoptimised, and each call counts.
      const only = first < MORE_RAISED && ready.length === 0 ? sources.get(first) : undefined;
      if (only?.timing === "anywhere") {
        thisThread.raises++;
        only.deliver();
      } else {
        enqueueRaised(first);
        deliverQueued(ready, mayThrow);
      }
    }
  } catch (error) {
    // A stack overflow can strike between collecting a source and queueing it. The stack may still be full,
    // so this only sets a flag.
    if (error instanceof RangeError) mayHaveDropped = true;
    // Collecting has cleared the word, and the scopes have not been checked.
    shared.word[0] = 1;
    throw error;
  } finally {
    if (ready.length > 0) notifyThread();
  }
}

/** Takes the result of the context's collect(), and fetches the rest of what that has gathered. */
function enqueueRaised(first: number): void {
  for (let raised = first; raised >= 0; raised = native.evint_context_next(thisThread.handle)) {
    const source = sources.get(raised & ~MORE_RAISED);
    if (!source) continue;
    enqueue(source);
    if (source.timing !== "turn") thisThread.raises++;
  }
}

function enqueue(source: Source): void {
  if (source.queued) return;
  (source.timing === "turn" ? readyForTurn : ready).push(source);
  source.queued = true;
}

function deliverQueued(queue: Queue<Source>, mayThrow: boolean): void {
  for (let left = queue.length; left > 0 && queue.length > 0; left--) {
    const source = queue.shift();
    source.queued = false;
    if (source.timing !== "turn") thisThread.raises++;
    if (mayThrow || source.timing === "anywhere") source.deliver();
    else enqueue(source);
  }
}

/** Has the source delivered at the next checkpoint or turn, as a raise would. */
export function schedule(source: Source): void {
  enqueue(source);
  notifyThread();
}

/** Runs the callbacks that cannot throw into the caller, if this is a place for callbacks at all. */
export function deliverQuietly(): void {
  if (!canRunCallbacks()) return;
  deliverDetached(false);
  // Collecting has cleared the word, and it may have been set for a scope.
  markPending();
}

/** After a callback that ran outside a checkpoint: delivers what that callback raised. */
export function followUp(): void {
  if (thisThread.followUp) deliverQuietly();
}

/** Call it once `criticalDepth` has come down. */
export function afterCritical(): void {
  if (thisThread.criticalDepth > 0 || !(thisThread.deferred || isAnythingPending())) return;
  thisThread.deferred = false;
  serve("inserted", afterCritical);
}

/** For when a source may have been lost on its way through here. Delivering one for nothing does no harm. */
export function requeueAll(): void {
  ready.clear();
  readyForTurn.clear();
  for (const source of sources.values()) {
    source.queued = false;
    enqueue(source);
  }
  notifyThread();
  mayHaveDropped = false;
}
