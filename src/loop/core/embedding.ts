/*
 * Embeds one loop in others. An outer loop watches the inner one's backend descriptor, and runs the inner
 * loop once whenever that is readable. libev calls this a sweep.
 *
 * But libev tells the kernel of new watchers only when it runs, and the descriptor knows nothing of timers.
 * So this driver makes it readable after every change, which brings a sweep. After each sweep it has libev
 * apply all changes and set the timerfd (STEP_SETTLE).
 */
import {
  CONTROL_WAKE,
  FACT_BACKEND,
  FACT_BACKEND_EPOCH,
  FACT_BACKEND_FD,
  native,
  STEP_SETTLE,
} from "../../../ffi/mod.ts";
import { backendNames, backends } from "./backends.ts";
import type { Driver, LoopCore } from "./loop_core.ts";

/** An embed watcher, as the inner loop sees it. */
export interface Embedder {
  readonly outer: LoopCore;
  /** libev has replaced the descriptor, though perhaps not its number. */
  backendReplaced(fd: number): void;
  /** A suspended loop cannot be swept, so its descriptor would stay readable. */
  setWatching(watching: boolean): void;
  /** It needs a sweep, which reports why and closes it. */
  innerFailed(): void;
  innerClosed(): void;
}

// The kernel's limit for epoll descriptors that watch each other.
const MAX_NESTING = 4;

const innerLoops = new WeakMap<LoopCore, Map<Embedder, LoopCore>>();

function outersOf(core: LoopCore): LoopCore[] {
  return core.driver instanceof Embedding ? [...core.driver.embedders].map((embedder) => embedder.outer) : [];
}

function innersOf(core: LoopCore): LoopCore[] {
  return [...innerLoops.get(core)?.values() ?? []];
}

/** The loops one step away from `core`, then two steps, and so on. */
function layers(core: LoopCore, next: (core: LoopCore) => LoopCore[]): LoopCore[][] {
  const found: LoopCore[][] = [];
  for (let layer = next(core); layer.length > 0; layer = [...new Set(layer.flatMap(next))]) found.push(layer);
  return found;
}

export function assertEmbeddable(outer: LoopCore, inner: LoopCore): void {
  const [backend] = backendNames(inner.fact(FACT_BACKEND));
  const { embeddable } = backends();
  const above = layers(outer, outersOf);
  if (inner === outer || above.flat().includes(inner)) {
    throw new RangeError("Cannot embed a loop in itself, directly or through others");
  }
  if (!embeddable.includes(backend)) {
    throw new RangeError(
      `Cannot embed a loop on ${backend}: only ${embeddable.join(" and ")} can be embedded`,
    );
  }
  if (inner.driver && !(inner.driver instanceof Embedding)) {
    throw new RangeError("Cannot embed an attached or background loop, as it runs by itself");
  }
  if (above.length + 1 + layers(inner, innersOf).length > MAX_NESTING) {
    throw new RangeError(`Cannot embed loops more than ${MAX_NESTING} deep`);
  }
}

class Embedding implements Driver {
  readonly embedders = new Set<Embedder>();
  readonly #core: LoopCore;
  #epoch: number;

  constructor(core: LoopCore) {
    this.#core = core;
    this.#epoch = core.fact(FACT_BACKEND_EPOCH);
  }

  changed(): void {
    if (this.#core.depth > 0) return;
    if (native.evint_loop_control(this.#core.handle, CONTROL_WAKE, 0) < 0) this.controlled();
  }

  controlled(): void {
    const core = this.#core;
    for (const embedder of this.embedders) embedder.setWatching(!core.suspended);
    if (core.depth > 0 || core.suspended) return;
    if (native.evint_loop_step(core.handle, STEP_SETTLE) < 0) {
      for (const embedder of this.embedders) embedder.innerFailed();
      return;
    }
    if (core.hasWork) this.changed();
    const epoch = core.fact(FACT_BACKEND_EPOCH);
    if (epoch === this.#epoch) return;
    this.#epoch = epoch;
    for (const embedder of this.embedders) embedder.backendReplaced(core.fact(FACT_BACKEND_FD));
  }

  beginRun(): boolean {
    return false;
  }

  endRun(): void {
    this.controlled();
  }

  close(): void {
    for (const embedder of this.embedders) embedder.innerClosed();
  }
}

/** Returns the function that takes the inner loop out again. */
export function embed(inner: LoopCore, embedder: Embedder): () => void {
  const embedding = (inner.driver ??= new Embedding(inner)) as Embedding;
  const siblings = innerLoops.get(embedder.outer) ?? new Map();
  innerLoops.set(embedder.outer, siblings.set(embedder, inner));
  embedding.embedders.add(embedder);
  embedding.controlled();
  return () => {
    siblings.delete(embedder);
    embedding.embedders.delete(embedder);
    if (embedding.embedders.size === 0 && inner.driver === embedding) inner.driver = undefined;
  };
}
