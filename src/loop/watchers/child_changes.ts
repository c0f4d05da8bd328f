/*
 * Finds out what child processes have done, without taking a status from the runtime, which also waits for
 * them. No one source sees everything: a look at a child fails once the runtime has reaped it, and the
 * details of a SIGCHLD are lost when it merges with another. So both are read, and repeats are dropped.
 */
import { native } from "../../../ffi/mod.ts";
import { signalName } from "../../common/signal_names.ts";

/** What a child process did. */
export interface ChildStatus {
  /** Its process id. */
  pid: number;
  /** "unknown" means that it has ended, but someone else took its status first. */
  state: "exited" | "killed" | "stopped" | "continued" | "unknown";
  /** The exit code, if it exited. */
  code: number | null;
  /** The name of the signal that killed, stopped or continued it. */
  signal: string | null;
}

// By CLD_* code, which counts from 1.
const STATES = ["exited", "killed", "killed", "stopped", "stopped", "continued"] as const;
const ESRCH = 3;
const ECHILD = 10;

// A child's SIGCHLD can come after the child has gone. For this long, that is recognised as a repeat.
const REMEMBER_MS = 1000;

const change = new Int32Array(3);

function readChange(): ChildStatus {
  const [pid, kind, value] = change;
  const state = STATES[kind - 1];
  const signal = state === "exited" ? null : signalName(value) ?? String(value);
  return { pid, state, code: state === "exited" ? value : null, signal };
}

export function hasEnded({ state }: ChildStatus): boolean {
  return state !== "stopped" && state !== "continued";
}

/** Calls a native function that lists pids, with enough room. `undefined` if it fails. */
export function listPids(list: (pids: Int32Array, capacity: number) => number): Set<number> | undefined {
  for (let pids = new Int32Array(256);; pids = new Int32Array(4 * pids.length)) {
    const count = list(pids, pids.length);
    if (count <= pids.length) return count < 0 ? undefined : new Set(pids.subarray(0, count));
  }
}

export class ChildChanges {
  readonly #pid: number;
  readonly #trace: boolean;
  readonly #cursor = Int32Array.of(native.evint_child_notice_cursor());
  readonly #reported = new Map<number, { status: ChildStatus; at: number; endNoticed: boolean }>();
  #found: ChildStatus[] = [];

  /** A `pid` of 0 is any child. */
  constructor(pid: number, trace: boolean) {
    this.#pid = pid;
    this.#trace = trace;
  }

  #add(status: ChildStatus, isNotice = false): void {
    if ((this.#pid !== 0 && status.pid !== this.#pid) || !(this.#trace || hasEnded(status))) return;
    const last = this.#reported.get(status.pid);
    const endNoticed = isNotice && hasEnded(status);
    // A process sends nothing after the SIGCHLD of its end, so this one has merely got the same pid.
    const isReused = isNotice && last?.endNoticed;
    if (last && !isReused && (last.status.state === status.state || hasEnded(last.status))) {
      last.endNoticed ||= endNoticed;
      return;
    }
    this.#reported.set(status.pid, { status, at: performance.now(), endNoticed });
    this.#found.push(status);
  }

  #peek(pid: number, pidfd: number): number {
    const result = native.evint_child_peek(pid, pidfd, Number(this.#trace), change);
    if (result > 0) this.#add(readChange());
    return result;
  }

  #readNotices(): void {
    while (native.evint_child_notice_next(this.#cursor, change)) this.#add(readChange(), true);
  }

  #scan(): void {
    const children = listPids(native.evint_child_list) ?? new Set<number>();
    // Without /proc the list is empty, but asking for any child still finds one that has changed.
    this.#peek(0, -1);
    for (const pid of children) this.#peek(pid, -1);
    for (const [pid, { at }] of this.#reported) {
      if (!children.has(pid) && performance.now() - at > REMEMBER_MS) this.#reported.delete(pid);
    }
  }

  /** Whether the process is alive, and someone else's child. */
  isStranger(): boolean {
    return native.evint_child_peek(this.#pid, -1, 0, change) === -ECHILD;
  }

  /** What is new since the last call. `pidfd` may be -1, and `ended` says that it has become readable. */
  read(pidfd: number, ended: boolean): ChildStatus[] {
    this.#readNotices();
    if (this.#pid === 0) {
      this.#scan();
    } else {
      const result = this.#peek(this.#pid, pidfd);
      if (result === -ESRCH || (result < 0 && ended)) {
        this.#readNotices();
        this.#add({ pid: this.#pid, state: "unknown", code: null, signal: null });
      }
    }
    const found = this.#found;
    this.#found = [];
    return found;
  }
}
