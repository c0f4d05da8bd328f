/*
 * Decides when callbacks run on this thread.
 *
 * No other thread can run JavaScript here, so the thread has to come and ask: at a checkpoint while it is
 * busy, and at a turn of its event loop while it is idle. Either way it collects the raised interrupts from
 * the native queue, and delivers each to its source. Inside critical() or another callback it only collects
 * them. In a dependency, or under a C function, it holds back those that must wait (held_sources.ts).
 *
 * Delivering until nothing is left would let a flood of raises stall the running code for good. So a delivery
 * collects once, and again only for what its own callbacks have raised. The rest sets the pending word again.
 */
import { setImmediate } from "node:timers";
import { JIT_HOISTS_READS, MORE_RAISED, native } from "../../ffi/mod.ts";
import { runDetached } from "./async_context.ts";
import { anySource, type Filter, filterAt, type Holdable, keepWaiting } from "./held_sources.ts";
import { askMonitors, type Place } from "./monitors.ts";
import { hasRoomForCallbacks } from "./stack_room.ts";
import {
  AFTER_NATIVE_CALL,
  canRunCallbacks,
  isAnythingPending,
  markPending,
  notifyThread,
  pending,
  thisThread,
} from "./thread_state.ts";
import { announceTurn } from "./turns.ts";

/**
 * Where a source may be delivered.
 * - "turn": only from the event loop.
 * - "checkpoint": also at checkpoints. It may throw, and the error then comes out of the checkpoint.
 * - "anywhere": also in calls that must not throw, such as `signal()`.
 */
export type Timing = "turn" | "checkpoint" | "anywhere";

/** What runs callbacks. Most are a Receiver: the JavaScript end of a native interrupt. */
export interface Source extends Holdable {
  readonly timing: Timing;
  /** Runs the callbacks, if there is anything to run them for. */
  deliver(): void;
  /** Called after a forced stop (src/scope/force), to put in order whatever that has left half changed. */
  recover?: (() => void) | undefined;
}

// Bounds how often callbacks that raise one another are followed up within one delivery.
const MAX_ROUNDS = 100;

/** The open sources, by native handle or else by themselves. This also keeps them from being collected. */
export const sources = new Map<number | Source, Source>();

// checkpoint() uses these copies because V8 checks an imported name at each use, and a module constant never.
const shared = pending;
const storeFirst = JIT_HOISTS_READS;

/** Collected, and waiting to be delivered. */
const ready = new Set<Source>();
const readyForTurn = new Set<Source>();
/** Passed over by the latest delivery. The next one looks at them first. */
const held: Source[] = [];
let turnForHeld: NodeJS.Immediate | undefined;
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
  if (thisThread.nativeDepth > 0 && shared.word[0] === AFTER_NATIVE_CALL) return;
  serve("inserted", entry, dependency);
}

/** What the event loop calls when it has been woken. */
export function serveTurn(): void {
  try {
    serve("turn", serveTurn);
    deliverQueued(readyForTurn, anySource);
  } finally {
    if (readyForTurn.size > 0) notifyThread();
  }
}

// The usual case is kept this small on purpose. With the rest in here, a raise takes half as long again on V8.
function serve(kind: Place["kind"], entry: Place["entry"], dependency?: string): void {
  // The interrupted code may be between a failed C call and its look at errno.
  const { errno } = thisThread.context!;
  const errnoBefore = errno[0];
  try {
    const nativeDepth = kind === "inserted" ? thisThread.nativeDepth : 0;
    if (thisThread.isWatched || dependency !== undefined || nativeDepth > 0 || !mayDeliver()) {
      return serveInFull({ kind, entry, dependency, nativeDepth });
    }
    deliverReady(anySource);
    // A callback has added the first monitor, and the word may have been set for that and cleared since.
    if (thisThread.isWatched) shared.word[0] = 1;
  } finally {
    errno[0] = errnoBefore;
  }
}

/** Near the end of the stack, a callback would fail for no fault of its own. So it waits for the stack to unwind. */
export function mayDeliver(): boolean {
  return canRunCallbacks() && hasRoomForCallbacks();
}

function serveInFull(place: Place): void {
  try {
    if (!canRunCallbacks()) {
      enqueueRaised(thisThread.context!.collect());
      thisThread.deferred = true;
    } else if (place.kind === "turn" || hasRoomForCallbacks()) {
      runDetached(deliverReady, filterAt(place));
      keepWaiting(place, held);
      // The program may end before it reaches another checkpoint, and the wakeup does not keep it running.
      if (held.length > 0) turnForHeld ??= setImmediate(serveHeld);
    }
    if (place.kind === "turn") announceTurn();
    else askMonitors(place);
    if (place.nativeDepth > 0) Atomics.compareExchange(shared.word, 0, 0, AFTER_NATIVE_CALL);
  } catch (error) {
    // The next checkpoint asks the monitors again. After a stack overflow there may be no room for a call.
    shared.word[0] = 1;
    throw error;
  }
}

function serveHeld(): void {
  turnForHeld = undefined;
  if (held.length > 0) serve("turn", serveHeld);
}

function deliverReady(mayRun: Filter<Source>): void {
  try {
    if (held.length > 0) { for (const source of held.splice(0)) ready.add(source); }
    if (mayHaveDropped) requeueAll();
    for (let round = 0; round === 0 || (thisThread.followUp && round < MAX_ROUNDS); round++) {
      thisThread.followUp = false;
      const first = thisThread.context!.collect();
      // The usual case is one raised Interrupt. It skips `ready`, since in a program with few raises this
      // code stays unoptimised, and each call counts.
      const only = first < MORE_RAISED && ready.size === 0 ? sources.get(first) : undefined;
      if (only?.timing === "anywhere" && mayRun(only)) {
        thisThread.raises++;
        only.deliver();
      } else {
        enqueueRaised(first);
        deliverQueued(ready, mayRun);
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
    if (ready.size > 0) notifyThread();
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
  (source.timing === "turn" ? readyForTurn : ready).add(source);
}

function deliverQueued(queue: Set<Source>, mayRun: Filter<Source>): void {
  let left = queue.size;
  for (const source of queue) {
    if (left-- === 0) return;
    queue.delete(source);
    if (source.timing !== "turn") thisThread.raises++;
    if (mayRun(source)) source.deliver();
    else held.push(source);
  }
}

/** Has the source delivered at the next checkpoint or turn, as a raise would. */
export function schedule(source: Source): void {
  enqueue(source);
  notifyThread();
}

/** Runs the callbacks that cannot throw into the caller, if this is a place for callbacks at all. */
export function deliverQuietly(): void {
  if (!mayDeliver()) return;
  runDetached(deliverReady, ({ timing }) => timing === "anywhere");
  // Collecting has cleared the word, and it may have been set for a scope.
  if (held.length > 0) notifyThread();
  else markPending();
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
  sources.forEach(enqueue);
  notifyThread();
  mayHaveDropped = false;
}
