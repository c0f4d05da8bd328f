// Decides how much time the deadlines get back, and which of them do not.
import type { Place } from "../thread/monitors.ts";
import { makeRoomOnStack } from "../thread/stack_room.ts";
import { hasCheckpoints, thisThread } from "../thread/thread_state.ts";
import { lastTurnAt } from "../thread/turns.ts";
import { type Running, syncScopes } from "./current.ts";
import type { Deadlines } from "./deadlines.ts";
import type { Scope } from "./scope.ts";

export class Refunds {
  readonly #deadlines: Deadlines<Scope>;
  #stoppedAt = 0;
  /** When the latest stall ended, and what has been refunded for stalls since the turn or stop before that. */
  readonly #stalls = { endedAt: 0, ms: 0 };
  /** The scope whose code came first after that stall. */
  #doubted: WeakRef<Scope> | undefined;

  constructor(deadlines: Deadlines<Scope>) {
    this.#deadlines = deadlines;
  }

  /** For one that is being stopped: all the time since the latest turn. */
  forRunaway(runaway: Scope, now: number): void {
    makeRoomOnStack();
    const since = Math.max(lastTurnAt(), runaway.openedAt, this.#stoppedAt);
    const ms = now - since - (this.#stalls.endedAt > since ? this.#stalls.ms : 0);
    this.#stoppedAt = now;
    const around = syncScopes.filter(({ callbackDepth }) => callbackDepth === thisThread.callbackDepth);
    this.#refund(Math.max(ms, 0), [runaway, ...around]);
  }

  /** For a look that has come `late`. The running code's scope has had the thread for the last `proven` ms. */
  forStall({ kind }: Place, { asyncScope, scope }: Running, late: number, proven: number, now: number): void {
    const isProven = proven >= late / 2 || syncScopes.length > 0;
    // Without inserted checks, all code would pass for such a stall.
    if (!isProven && !hasCheckpoints()) return;
    makeRoomOnStack();
    const stalls = this.#stalls;
    const ms = Math.min(Math.max(late, proven), now - Math.max(stalls.endedAt, this.#stoppedAt));
    stalls.ms = ms + (stalls.endedAt > Math.max(lastTurnAt(), this.#stoppedAt) ? stalls.ms : 0);
    stalls.endedAt = now;
    // Code that is found behind two stalls in a row is a loop around them, unless it has only just been resumed.
    const doubted = kind === "step" ? undefined : asyncScope;
    const isGuilty = isProven || (doubted && doubted === this.#doubted?.deref());
    this.#doubted = doubted && new WeakRef(doubted);
    this.#refund(ms, isGuilty ? [...syncScopes, scope, asyncScope] : []);
  }

  /** Puts off all deadlines but those of `guilty`, and of the scopes around them. */
  #refund(ms: number, guilty: Array<Scope | undefined>): void {
    const around = new Set<Scope>();
    for (let scope of guilty) for (; scope && !around.has(scope); scope = scope.parent) around.add(scope);
    for (const { deadline } of around) deadline?.charge(ms);
    this.#deadlines.refund(ms);
  }
}
