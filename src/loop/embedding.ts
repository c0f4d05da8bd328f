/*
 * Embeds one loop in others. An outer loop watches the inner one's backend descriptor, and this driver
 * keeps that descriptor truthful. A change makes it readable, which brings a sweep; after each sweep libev
 * applies all changes, and the timerfd is set.
 */
import {
  CONTROL_WAKE,
  FACT_BACKEND,
  FACT_BACKEND_EPOCH,
  FACT_BACKEND_FD,
  native,
  STEP_SETTLE,
} from "../../ffi/mod.ts";
import { backendNames, backends } from "./backends.ts";
import type { Driver, LoopCore } from "./core.ts";

/** One place where a loop is embedded. */
export interface Socket {
  readonly outer: LoopCore;
  /** libev has replaced the descriptor, though perhaps not its number. */
  moved(fd: number): void;
  /** A suspended loop cannot be swept, so its descriptor would stay readable. */
  setWatching(watching: boolean): void;
  /** It needs a sweep, which reports why and closes it. */
  innerFailed(): void;
  innerClosed(): void;
}

// The kernel's limit for epoll descriptors that watch each other.
const MAX_NESTING = 4;

const innerLoops = new WeakMap<LoopCore, Map<Socket, LoopCore>>();

function outersOf(core: LoopCore): LoopCore[] {
  return core.driver instanceof Embedding ? [...core.driver.sockets].map((socket) => socket.outer) : [];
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
  readonly sockets = new Set<Socket>();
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
    for (const socket of this.sockets) socket.setWatching(!core.suspended);
    if (core.depth > 0 || core.suspended) return;
    if (native.evint_loop_step(core.handle, STEP_SETTLE) < 0) {
      for (const socket of this.sockets) socket.innerFailed();
      return;
    }
    if (core.hasWork) this.changed();
    const epoch = core.fact(FACT_BACKEND_EPOCH);
    if (epoch === this.#epoch) return;
    this.#epoch = epoch;
    for (const socket of this.sockets) socket.moved(core.fact(FACT_BACKEND_FD));
  }

  beginRun(): boolean {
    return false;
  }

  endRun(): void {
    this.controlled();
  }

  close(): void {
    for (const socket of this.sockets) socket.innerClosed();
  }
}

/** Returns the function that takes the inner loop out again. */
export function plugIn(inner: LoopCore, socket: Socket): () => void {
  const embedding = (inner.driver ??= new Embedding(inner)) as Embedding;
  const siblings = innerLoops.get(socket.outer) ?? new Map();
  innerLoops.set(socket.outer, siblings.set(socket, inner));
  embedding.sockets.add(socket);
  embedding.controlled();
  return () => {
    siblings.delete(socket);
    embedding.sockets.delete(socket);
    if (embedding.sockets.size === 0 && inner.driver === embedding) inner.driver = undefined;
  };
}
