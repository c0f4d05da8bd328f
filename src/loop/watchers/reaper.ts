/*
 * Reaps ended children, unless someone else is waiting for them. A runtime that finds its child gone reports
 * an error or dies, and it may not get to look for a long time: while its thread is busy, or inside run().
 *
 * So a child is left alone while there is a sign of another waiter. Both runtimes hold a pidfd for each child
 * that they wait for. Anyone else waits in a blocking call, and so on another thread, whose children get
 * time.
 */
import { setImmediate, setTimeout } from "node:timers";
import { native } from "../../../ffi/mod.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { listPids } from "./child_changes.ts";
import { Timer } from "./timer.ts";

const RETRY_INTERVAL = 100;
/** How long another thread gets to collect a child of its own. */
const THREAD_GRACE = 1000;

interface Zombie {
  readonly pid: number;
  /** The program has asked for this very child, so only a pidfd counts as a sign. */
  readonly isNamed: boolean;
  readonly since: number;
  runtimeHadTurn: boolean;
}

export class Reaper {
  readonly #waiting = new Set<Zombie>();
  readonly #retry: Timer;
  readonly #onGone: () => void;
  /** Looking through every descriptor is slow, so one look serves all the children that had ended by then. */
  #awaited: Set<number> | "unknown" | undefined;

  constructor(core: LoopCore, onGone: () => void) {
    this.#onGone = onGone;
    this.#retry = new Timer(core, RETRY_INTERVAL, RETRY_INTERVAL);
    this.#retry.setUp(() => this.#tryAgain(), { ref: false, start: false });
  }

  /** Call it whenever more children are found to have ended. */
  forgetPidfds(): void {
    this.#awaited = undefined;
  }

  reap(pid: number, isNamed: boolean): void {
    const zombie = { pid, isNamed, since: performance.now(), runtimeHadTurn: false };
    if (this.#settle(zombie)) return;
    this.#waiting.add(zombie);
    this.#retry.start();
    // Without pidfds there is no sign to go by. But a runtime that waits for the child reaps it in its next
    // turn.
    if (this.#awaited !== "unknown") return;
    setTimeout(() => setImmediate(() => zombie.runtimeHadTurn = true), RETRY_INTERVAL).unref();
  }

  #isSpared({ pid, isNamed, since, runtimeHadTurn }: Zombie, isOwn: boolean): boolean {
    const awaited = this.#awaited ??= listPids(native.evint_child_list_awaited) ?? "unknown";
    if (awaited === "unknown" ? !isNamed && !runtimeHadTurn : awaited.has(pid)) return true;
    return !isNamed && !isOwn && performance.now() - since < THREAD_GRACE;
  }

  /** Returns whether the child is gone now. */
  #settle(zombie: Zombie): boolean {
    const isOwn = native.evint_child_is_own(zombie.pid);
    if (isOwn >= 0 && this.#isSpared(zombie, isOwn === 1)) return false;
    if (isOwn >= 0) native.evint_child_reap(zombie.pid);
    this.#onGone();
    return true;
  }

  #tryAgain(): void {
    this.forgetPidfds();
    for (const zombie of this.#waiting) if (this.#settle(zombie)) this.#waiting.delete(zombie);
    if (this.#waiting.size === 0) this.#retry.stop();
  }
}
