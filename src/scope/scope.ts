/*
 * The one Scope behind withTimeout, interruptible, cancelScope and evint/test.
 *
 *               fn returns or settles
 *     open ───────────────────────────────────────► finished
 *      │ ▲
 *      │ │ another scope's runaway is stopped,
 *      │ │ and its time is refunded
 *      │ └───────────────────────┐
 *      ├── the deadline passes ► overdue (still open; deadlines.ts)
 *      │                         │ its own code is seen, or the event loop turns
 *      │ a trigger fires, or a   ▼
 *      └─ scope around it is ──► cancelled ──► its code is thrown into while that hogs the thread (policy.ts)
 *         cancelled
 *
 * supervisor.ts makes all these moves. The two kinds of scope differ in how their code is found (current.ts),
 * and in when their caller hears: a synchronous one's once `fn` has returned (sync.ts), and an async one's at
 * once (task.ts).
 *
 * Scopes form a tree, in which a cancellation spreads downwards. Code that a finished scope has left running
 * counts as that of the scope around it. But one with `busy` lingers: it keeps that code, and can still be cancelled.
 */
import type { Owner } from "../thread/async_context.ts";
import type { Place } from "../thread/monitors.ts";
import { currentTime, thisThread } from "../thread/thread_state.ts";
import type { Deadline } from "./deadlines.ts";
import type { Stopper } from "./stopper.ts";

export interface Limits {
  readonly timeout: number;
  /** How long after the deadline force comes, or Infinity. */
  readonly grace: number;
  readonly shield: StopShield;
  /** Only an async scope has these two. */
  readonly busy?: number;
  readonly cleanup?: number;
}

/** When a stop may be thrown in a dependency: it ends with whichever of the two comes first. */
export interface StopShield {
  /** The time since the stop fell due. */
  readonly wait: number;
  /** The time for which one call has run, and that makes it the runaway. */
  readonly runaway: number;
}

/** An async scope's promise and signal. */
export interface Caller {
  readonly name?: string;
  readonly signal?: AbortSignal;
  /** It was made in the function that has opened the scope. */
  readonly opening?: Error;
  /** With `isCutShort`, the code that has the promise may never get to handle it. */
  reject(reason: unknown, isCutShort: boolean): void;
  abort(): void;
  markHandled(): void;
  /** Lets it cancel or finish the scope for a cause that it knows to have come before the deadline. */
  beforeTimeOut?(): void;
}

export const NO_CALLER: Caller = { reject(): void {}, abort(): void {}, markHandled(): void {} };

/** A signal, an Interrupt or an AbortSignal, as the scopes that it cancels know it. */
export interface ScopeTrigger {
  /** The native interrupt that it raises, or -1. */
  readonly handle: number;
  /** Finds out whether it has fired, and if so calls `cancelAll`. */
  poll(cancelAll: (scopes: Iterable<Scope>, reason: unknown) => void): void;
}

/** For a scope that has no code, and so needs no shield. */
export const NO_LIMITS: Limits = {
  timeout: Infinity,
  grace: Infinity,
  shield: { wait: 0, runaway: Infinity },
};

/** Whether it can still be cancelled. */
export function isLive({ state, lingers }: Scope): boolean {
  return state === "open" || lingers;
}

/**
 * The scope to which those belong that the code of `scope` opens. Of several that linger it is the strictest, and
 * of equals the outermost, or scopes that each start the next would pile up.
 */
function keeperOf(scope: Scope | undefined): Scope | undefined {
  let keeper = scope?.find(isLive);
  for (let outer = keeper; outer?.lingers; outer = outer.parent) {
    if (outer.limits.busy! <= keeper!.limits.busy!) keeper = outer;
  }
  return keeper;
}

export class Scope implements Owner {
  readonly kind: "sync" | "async";
  readonly limits: Limits;
  readonly openedAt: number;
  state: "open" | "finished" | "cancelled" = "open";
  /** It has finished, and its `busy` still counts. */
  lingers = false;
  /** It has the reason. Only the scope where a cancellation began has one, and not those that it took along. */
  stopper: Stopper | undefined;

  // `close` lets go of these three.
  deadline: Deadline<Scope> | undefined;
  triggers: ScopeTrigger[] | undefined;
  /** One for each of its triggers, and for whatever else must hear of its end. */
  unsubscribers: Array<() => void> | undefined;
  /** A scope that has finished keeps it only while it lingers. */
  caller: Caller | undefined;
  /** For how long its code has held the thread since the turn at `heldSince` (meter.ts). */
  held = 0;
  heldSince = -1;

  /** Whether the call of `fn` lasts. The depths are the thread's as of that call, and 0 afterwards. */
  isOnStack = false;
  callbackDepth = 0;
  nativeDepth = 0;
  /** For a synchronous scope: the async one in whose context it was opened. */
  openedIn: Scope | undefined;
  onStop: (() => void) | undefined;

  parent: Scope | undefined;
  /** Those that are open, or that lead to some. */
  #children: Set<Scope> | undefined;

  /** `around` must not be in a cancelled scope. */
  constructor(kind: Scope["kind"], around: Scope | undefined, limits: Limits) {
    this.kind = kind;
    this.limits = limits;
    this.openedAt = currentTime();
    this.#moveTo(keeperOf(around));
  }

  #moveTo(parent: Scope | undefined): void {
    this.parent = parent;
    if (!parent) return;
    // Nothing announces the end of one that lingers, so it is in the tree only while it has children.
    if (parent.lingers && !parent.#children) parent.#moveTo(parent.parent?.find(isLive));
    (parent.#children ??= new Set()).add(this);
  }

  /** The first that matches of this scope and those around it. */
  find(matches: (scope: Scope) => boolean): Scope | undefined {
    // deno-lint-ignore no-this-alias
    let scope: Scope | undefined = this;
    while (scope && !matches(scope)) scope = scope.parent;
    return scope;
  }

  isWithin(outer: Scope | undefined): boolean {
    return this.find((scope) => scope === outer) !== undefined;
  }

  /** The outermost scope whose cancellation covers this one's code. */
  get cancelledBy(): Scope | undefined {
    // Nothing around an open scope has been cancelled.
    if (this.state === "open") return undefined;
    let outermost: Scope | undefined;
    let isCovered = false;
    this.find((scope) => {
      // A synchronous scope that has ended leaves only the async ones cancelled that it has taken along.
      isCovered ||= scope.state === "cancelled" && (scope.kind === "async" || scope.isOnStack);
      if (scope.stopper && isCovered) outermost = scope;
      return scope.state === "open";
    });
    return outermost;
  }

  throwIfCancelled(): void {
    const { cancelledBy } = this;
    if (cancelledBy) throw cancelledBy.stopper!.reason;
  }

  stopIfCancelled(entry: Place["entry"]): void {
    const { cancelledBy } = this;
    if (cancelledBy) throw cancelledBy.stopper!.stopAt({ entry });
  }

  /** The listener gets a scope of its own, which stays in the tree if this one finishes first. */
  whenCancelled(listener: (reason: unknown) => void): () => void {
    const scope = new Scope("async", this, NO_LIMITS);
    scope.caller = { ...NO_CALLER, reject: listener };
    return () => scope.finish();
  }

  /** This scope and those inside it, from the outside in. */
  get tree(): Scope[] {
    const tree: Scope[] = [this];
    for (const scope of tree) for (const child of scope.#children ?? []) tree.push(child);
    return tree;
  }

  /** False inside critical(), in a callback that has interrupted the scope's code, and under its C calls. */
  isExposedAt({ nativeDepth }: Place): boolean {
    return thisThread.criticalDepth === 0 && thisThread.callbackDepth === this.callbackDepth &&
      nativeDepth <= this.nativeDepth;
  }

  /** Call it just before `fn`. */
  enter(): void {
    this.isOnStack = true;
    this.callbackDepth = thisThread.callbackDepth;
    this.nativeDepth = thisThread.nativeDepth;
  }

  /** Call it for a whole `tree`, from the inside out. */
  cancel(): void {
    this.#children = undefined;
    if (!isLive(this)) return;
    if (this.kind === "async") this.close();
    else this.deadline = this.deadline?.close();
    this.state = "cancelled";
    this.lingers = false;
    if (this.stopper) this.#leaveTree();
  }

  /** For when its caller gets the outcome. It may be repeated, also after a call that did not finish. */
  close(): void {
    this.deadline = this.deadline?.close();
    for (const left = this.unsubscribers; left?.length; left.pop()) left.at(-1)!();
    this.triggers = undefined;
  }

  /** Closes it, be it cancelled or not. */
  finish(): void {
    this.close();
    if (this.state !== "open") return;
    this.state = "finished";
    this.lingers = this.limits.busy !== undefined;
    if (!this.lingers) this.caller = undefined;
    const { parent } = this;
    if (parent?.lingers && parent !== keeperOf(parent)) {
      this.#moveTo(keeperOf(parent));
      parent.#children!.delete(this);
      parent.#leaveTree();
    }
    this.#leaveTree();
  }

  /**
   * A finished scope stays in the tree while it has two children or more. Handing all to its parent would be
   * quadratic, and staying for a single one would let a chain of short scopes pile up.
   */
  #leaveTree(): void {
    const { parent } = this;
    const children = this.#children;
    if (children && children.size > (this.lingers ? 0 : 1)) return;
    if (children) { for (const child of children) child.#moveTo(parent); }
    this.#children = undefined;
    if (parent && parent.#children?.delete(this) && parent.state === "finished") parent.#leaveTree();
  }
}
